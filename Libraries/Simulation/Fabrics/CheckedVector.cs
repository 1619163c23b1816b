using System.Runtime.InteropServices;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;

namespace Tutti.Simulation.Fabrics;

/// <summary>A rank's vector in which one number stands for each block, so that every result can be checked.</summary>
internal sealed class CheckedVector(AggregatedCall call, int member, int members) : IVector
{
    private int written;

    public static Kernel Kernel { get; } = Kernel.For(DataType.Int64, Reduction.Sum, wideAccumulation: false);

    public bool IsWhole => written == (call.NeedsResult(member) ? call.Blocks : 0);

    public Payload Read(int block, int part) => new Token(ValueOf(member) * (block + 1));

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        long sumOfCubes = (long)members * members * (members + 1) * (members + 1) / 4;
        long expected = (call.Collective == Collective.Broadcast ? ValueOf(call.Root) : sumOfCubes) * (block + 1);
        if (MemoryMarshal.Read<long>(result) != expected)
            throw new InvalidOperationException($"Rank {member} got a wrong result for block {block}.");
        written++;
    }

    private static long ValueOf(long member) => (member + 1) * (member + 1) * (member + 1);

    private sealed class Token(long value) : Payload(sizeof(long))
    {
        private long value = value;

        protected override Span<byte> Storage => MemoryMarshal.AsBytes(new Span<long>(ref value));

        protected override void Free()
        {
        }
    }
}
