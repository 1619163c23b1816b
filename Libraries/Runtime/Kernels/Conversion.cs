namespace Tutti.Runtime.Kernels;

/// <summary>The conversions that a reduction needs besides combining elements.</summary>
internal enum Conversion
{
    None,

    /// <summary>The result is finished in place, as by the division of an average.</summary>
    Finish,

    /// <summary>The input is prepared into scratch, which may be wider, and the result finished out of it.</summary>
    PrepareAndFinish,
}
