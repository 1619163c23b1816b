using System.Numerics;
using System.Runtime.CompilerServices;
using Tutti.Sdk;
using Op = Tutti.V1.Reduction;

namespace Tutti.Agent.Tests.Harness;

/// <summary>
/// A type of element. The reference works in doubles, on values small enough to be exact in every type.
/// </summary>
internal abstract record Element(bool IsFloat, bool IsSigned, int Bytes)
{
    /// <summary>A located value is coded as value × this + a part that makes the lowest index win.</summary>
    public const int Indices = 8;

    public static Element[] All { get; } =
    [
        Integer<sbyte>(), Integer<byte>(), Integer<short>(), Integer<ushort>(), Integer<int>(), Integer<uint>(),
        Integer<long>(), Integer<ulong>(), Float<Half>(), Float<float>(), Float<double>(),
        new Element<BFloat16>(true, true, value => (BFloat16)(float)value, value => (float)value),
    ];

    public abstract Task<CallResult> CheckAsync(Job job, RandomCall call, Communicator rank);

    private static Element<T> Integer<T>()
        where T : unmanaged, IBinaryInteger<T> =>
        new(false, T.IsNegative(T.AllBitsSet), value => T.CreateTruncating((long)value), double.CreateTruncating);

    private static Element<T> Float<T>()
        where T : unmanaged, IFloatingPoint<T> => new(true, true, T.CreateTruncating, double.CreateTruncating);
}

internal sealed record Element<T>(bool IsFloat, bool IsSigned, Func<double, T> Encode, Func<T, double> Decode)
    : Element(IsFloat, IsSigned, Unsafe.SizeOf<T>())
    where T : unmanaged
{
    public override Task<CallResult> CheckAsync(Job job, RandomCall call, Communicator rank) => call.Op switch
    {
        Op.MinLocation => call.CheckAsync(job, rank, code => Located(code, (long)code % Indices), (a, b) => a == b),
        Op.MaxLocation => call.CheckAsync(job, rank, code => Located(code, -((long)code % Indices)), (a, b) => a == b),
        Op.Average when IsFloat =>
            call.CheckAsync(job, rank, Encode, (a, b) => Math.Abs(Decode(a) - Decode(b)) <= (Bytes == 2 ? 0.1 : 1e-5)),
        _ => call.CheckAsync(job, rank, Encode, EqualityComparer<T>.Default.Equals),
    };

    public override string ToString() => typeof(T).Name;

    private Indexed<T> Located(double code, long index) => new(Encode((long)code / Indices), index);
}
