using System.Numerics;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Runs the collectives that go on without some ranks, all as a corrected allreduce among agents.</summary>
/// <remarks>
/// A value is a bitmap of the ranks that have a part in it, and then accumulators. In a broadcast only the root brings
/// data, and in a barrier no rank does. So all ranks always come to one outcome, and to one list of absent ranks.
/// </remarks>
/// <param name="roster">The communicator's ranks and agents.</param>
/// <param name="revision">Gives the order of the agents, and how results are broadcast.</param>
/// <param name="deadAgents">Gives the agents that have no part in a collective.</param>
internal sealed class TolerantAdapter(Roster roster, Revision revision, Func<long, IEnumerable<int>> deadAgents)
    : ProtocolAdapter(
        roster, revision.Ring.Length == roster.Agents ? revision.Ring : [.. Enumerable.Range(0, roster.Agents)])
{
    private readonly CorrectionScheme scheme = new(roster.Agents, roster.ToleratedFailures, revision.Broadcast);

    // A multiple of 8 keeps the accumulators aligned.
    private readonly int bitmapBytes = (roster.Size + 63) / 64 * sizeof(ulong);

    public Revision Revision => revision;

    public override string Algorithm => "corrected";

    /// <summary>The inputs of the agent's group, the sums of its children, and its own.</summary>
    public override int Copies => (2 * scheme.Failures) + 3;

    public override bool ToleratesLosses => true;

    public static bool Serves(PendingCall call) =>
        call.Signature is
        {
            Collective: Collective.AllReduce or Collective.Reduce or Collective.Broadcast or Collective.Barrier,
            Digest.IsSparse: false,
        }
        && call.Shape.Class != CallClass.Ordered;

    public override IEnumerable<int> DeadAgents(long operation) => deadAgents(operation);

    public override Error Failure(long operation) => Roster.TooManyFailures(operation, [.. deadAgents(operation)]);

    public override Protocol<byte[]> Begin(IReadOnlyList<Operation> operations)
    {
        PendingCall call = operations[0].Call;
        bool isBroadcast = call.Signature.Collective == Collective.Broadcast;
        PendingCall[] inputs =
            [.. operations.Where(each => !isBroadcast || each.Rank == call.Signature.Root).Select(each => each.Call)];
        int bytes = AccumulatorBytes(call);

        byte[] own = GC.AllocateUninitializedArray<byte>(bitmapBytes + (inputs.Length > 0 ? bytes : 0));
        Array.Clear(own, 0, bitmapBytes);
        foreach (Operation operation in operations)
            own[operation.Rank / 8] |= (byte)(1 << (operation.Rank % 8));
        if (own.Length > bitmapBytes)
            Accumulate(inputs, own.AsSpan(bitmapBytes));

        Kernel? kernel = isBroadcast || bytes == 0 ? null : call.Kernel;
        return new CorrectedAllReduce<byte[]>(
            scheme, PositionOf(Roster.Self), own, (left, right) => Combine(kernel, left, right));
    }

    public override SessionResponse Finish(byte[] result, Operation operation)
    {
        PendingCall call = operation.Call;
        if (call.Signature.Collective.HasRoot && !HasPart(result, call.Signature.Root))
            return new SessionResponse { Error = Roster.RootIsGone(call) };
        if (result.Length != bitmapBytes + AccumulatorBytes(call))
            throw new InvalidDataException("Its result has the wrong length");

        var completed = new Completed();
        int present = 0;
        foreach (byte bits in result.AsSpan(0, bitmapBytes))
            present += BitOperations.PopCount(bits);
        if (present < Roster.Size)
        {
            completed.Quality = Quality.Partial;
            completed.Absent.Add(Roster.Ranks.Where(rank => !HasPart(result, rank)).Select(rank => (uint)rank));
        }
        if (call.OutputBytes(operation.Rank) is > 0 and var length)
            call.Kernel.Finish(result.AsSpan(bitmapBytes), call.Output.Span[..(int)length], present, Roster.Size);
        return new SessionResponse { Completed = completed };
    }

    private static bool HasPart(byte[] value, int rank) => (value[rank / 8] & (1 << (rank % 8))) != 0;

    private static void Accumulate(PendingCall[] calls, Span<byte> sum)
    {
        Span<byte> next = calls.Length > 1 ? GC.AllocateUninitializedArray<byte>(sum.Length) : [];
        foreach ((int index, PendingCall call) in calls.Index())
        {
            ReadOnlySpan<byte> input = call.Input.Span[..((int)call.Signature.Count * call.Kernel.ElementSize)];
            call.Kernel.Prepare(input, index == 0 ? sum : next, call.Scale, call.Shape.Ranks);
            if (index > 0)
                call.Kernel.Combine(sum, next, sum);
        }
    }

    /// <summary>Without a kernel, the result has the data of whichever value has any.</summary>
    private byte[] Combine(Kernel? kernel, byte[] left, byte[] right)
    {
        if (kernel is not null && left.Length != right.Length)
            throw new InvalidDataException("Its values differ in length");
        byte[] longer = left.Length >= right.Length ? left : right;
        byte[] both = GC.AllocateUninitializedArray<byte>(longer.Length);
        for (int index = 0; index < bitmapBytes; index++)
            both[index] = (byte)(left[index] | right[index]);
        if (kernel is null)
            longer.AsSpan(bitmapBytes).CopyTo(both.AsSpan(bitmapBytes));
        else
            kernel.Combine(left.AsSpan(bitmapBytes), right.AsSpan(bitmapBytes), both.AsSpan(bitmapBytes));
        return both;
    }
}
