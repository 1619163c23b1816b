namespace Tutti.Runtime.Kernels;

/// <summary>What a reduction needs besides combining elements.</summary>
internal enum Conversion
{
    None,

    /// <summary>The result gets a last touch where it lies, such as the division of an average.</summary>
    Finish,

    /// <summary>The input is prepared into scratch, which may be wider, and the result finished out of it.</summary>
    PrepareAndFinish,
}
