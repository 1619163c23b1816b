using System.Runtime.InteropServices;

namespace Tutti.Sdk;

/// <summary>The element of <see cref="Reduction.MinLocation"/> and <see cref="Reduction.MaxLocation"/>.</summary>
/// <typeparam name="T">A number of up to 64 bits.</typeparam>
/// <param name="Value">What is compared.</param>
/// <param name="Index">What travels with it, such as a rank. Of equal values, the lowest index wins.</param>
[StructLayout(LayoutKind.Sequential)]
public readonly record struct Indexed<T>(T Value, long Index)
    where T : unmanaged;
