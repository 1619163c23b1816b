using System.Runtime.InteropServices;

namespace Tutti.Sdk;

/// <summary>
/// The map x → <paramref name="Factor"/>·x + <paramref name="Offset"/>, for <see cref="Reduction.Affine"/>.
/// </summary>
/// <typeparam name="T">An integer, <see cref="float"/> or <see cref="double"/>.</typeparam>
/// <param name="Factor">What x is multiplied by.</param>
/// <param name="Offset">What is then added.</param>
[StructLayout(LayoutKind.Sequential)]
public readonly record struct Affine<T>(T Factor, T Offset)
    where T : unmanaged;
