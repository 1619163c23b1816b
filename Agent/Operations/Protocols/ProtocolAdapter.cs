using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Collectives.Protocols;
using Tutti.Runtime.Kernels;
using Tutti.V1;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>How a collective runs as a protocol, in which each agent takes one seat for all its ranks.</summary>
/// <remarks>
/// Its members, and the protocol's, may throw <see cref="InvalidDataException"/> at what peers sent. That fails the
/// communicator.
/// </remarks>
internal abstract class ProtocolAdapter(AgentRing ring)
{
    /// <summary>The largest vector.</summary>
    public const int MostBytes = 16 << 20;

    public AgentRing Ring => ring;

    /// <summary>Its name in answers, traces and metrics.</summary>
    public abstract string Algorithm { get; }

    /// <summary>About how many vectors the protocol holds at once, which count against limit and quota.</summary>
    public abstract int Copies { get; }

    /// <param name="seat">This agent's.</param>
    /// <param name="calls">Those of this agent's ranks, in rank order: at least one, and all alike.</param>
    public abstract Protocol<byte[]> Begin(int seat, IReadOnlyList<CollectiveOperation> calls);

    /// <summary>Writes one rank's output, and gives its answer: completed, or an error that is not fatal.</summary>
    public abstract SessionResponse Finish(byte[] result, CollectiveOperation errand);

    /// <summary>The bytes of a call's vector as accumulators.</summary>
    public static int AccumulatorBytes(PendingCall call) => (int)call.Signature.Count * call.Kernel.AccumulatorSize;

    /// <summary>Reduces the inputs of this agent's ranks into accumulators.</summary>
    protected static void Accumulate(IReadOnlyList<CollectiveOperation> calls, Span<byte> sum)
    {
        Span<byte> next = calls.Count > 1 ? GC.AllocateUninitializedArray<byte>(sum.Length) : [];
        for (int index = 0; index < calls.Count; index++)
        {
            PendingCall call = calls[index].Operation;
            Kernel kernel = call.Kernel;
            ReadOnlySpan<byte> input = call.Input.Span[..((int)call.Signature.Count * kernel.ElementSize)];
            kernel.Prepare(input, index == 0 ? sum : next, call.Scale, call.Shape.Ranks);
            if (index > 0)
                kernel.Combine(sum, next, sum);
        }
    }
}
