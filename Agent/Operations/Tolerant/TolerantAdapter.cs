using System.Numerics;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Runtime.Kernels;
using Tutti.V1;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Runs the collectives that go on without some ranks, all as a corrected allreduce among agents.</summary>
/// <remarks>
/// A value is a bit for each rank that has a part in it, and then accumulators. In a broadcast only the root brings
/// data, and in a barrier nobody does. So in each of them all ranks come to one outcome, and one list of absent ranks.
/// </remarks>
internal sealed class TolerantAdapter(Roster roster, AgentRing ring, CorrectionScheme scheme) : ProtocolAdapter(ring)
{
    /// <summary>A multiple of 8, which keeps the accumulators aligned.</summary>
    private readonly int rollBytes = (roster.Size + 63) / 64 * sizeof(ulong);

    public override string Algorithm => "corrected";

    /// <summary>The inputs of its group and the sums of its children, and its own.</summary>
    public override int Copies => (2 * scheme.Failures) + 3;

    public static bool Serves(PendingCall call) =>
        call.Signature is
        {
            Collective: Collective.AllReduce or Collective.Reduce or Collective.Broadcast or Collective.Barrier,
            IsSparse: false,
        }
        && call.Shape.Class != CallClass.Ordered;

    public override Protocol<byte[]> Begin(int seat, IReadOnlyList<CollectiveOperation> calls)
    {
        PendingCall call = calls[0].Operation;
        bool isBroadcast = call.Signature.Collective == Collective.Broadcast;
        IReadOnlyList<CollectiveOperation> givers =
            isBroadcast ? [.. calls.Where(each => each.Rank.Number == call.Signature.Root)] : calls;
        int bytes = AccumulatorBytes(call);
        byte[] own = GC.AllocateUninitializedArray<byte>(rollBytes + (givers.Count > 0 ? bytes : 0));
        Array.Clear(own, 0, rollBytes);
        foreach (CollectiveOperation errand in calls)
            own[errand.Rank.Number / 8] |= (byte)(1 << (errand.Rank.Number % 8));
        if (own.Length > rollBytes)
            Accumulate(givers, own.AsSpan(rollBytes));

        Kernel? kernel = isBroadcast || bytes == 0 ? null : call.Kernel;
        return new CorrectedAllReduce<byte[]>(scheme, seat, own, (left, right) => Combine(kernel, left, right));
    }

    public override SessionResponse Finish(byte[] result, CollectiveOperation errand)
    {
        PendingCall call = errand.Operation;
        int root = call.Signature.Root;
        bool hasRoot = call.Signature.Collective is Collective.Reduce or Collective.Broadcast;
        if (hasRoot && !HasPart(result, root))
            return new SessionResponse { Error = roster.RootIsGone(call) };
        if (result.Length != rollBytes + AccumulatorBytes(call))
            throw new InvalidDataException("Its result has the wrong length");

        var completed = new Completed();
        int present = 0;
        foreach (byte bits in result.AsSpan(0, rollBytes))
            present += BitOperations.PopCount(bits);
        if (present < roster.Size)
        {
            completed.Quality = Quality.Partial;
            completed.Absent.Add(roster.Ranks.Where(rank => !HasPart(result, rank)).Select(rank => (uint)rank));
        }

        if (call.OutputBytes(errand.Rank.Number) is > 0 and var length)
            call.Kernel.Finish(result.AsSpan(rollBytes), call.Output.Span[..(int)length], present, roster.Size);
        return new SessionResponse { Completed = completed };
    }

    private static bool HasPart(byte[] value, int rank) => (value[rank / 8] & (1 << (rank % 8))) != 0;

    /// <summary>Without a kernel, the data is that of whichever has any.</summary>
    private byte[] Combine(Kernel? kernel, byte[] left, byte[] right)
    {
        if (kernel is not null && left.Length != right.Length)
            throw new InvalidDataException("Its values differ in length");

        byte[] longer = left.Length >= right.Length ? left : right;
        byte[] both = GC.AllocateUninitializedArray<byte>(longer.Length);
        for (int index = 0; index < rollBytes; index++)
            both[index] = (byte)(left[index] | right[index]);
        if (kernel is null)
            longer.AsSpan(rollBytes).CopyTo(both.AsSpan(rollBytes));
        else
            kernel.Combine(left.AsSpan(rollBytes), right.AsSpan(rollBytes), both.AsSpan(rollBytes));
        return both;
    }
}
