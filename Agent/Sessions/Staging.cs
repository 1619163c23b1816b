using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Sessions;

/// <summary>The memory of one call: buffers that it names, and room for the payloads that travel with it.</summary>
internal readonly record struct Staging(Lease Input, Lease Output, bool Uploads, bool Downloads) : IDisposable
{
    /// <summary>Returns null if the agent's memory limit does not allow the call.</summary>
    /// <exception cref="RefusalException">A buffer is unknown or short, or two overlap.</exception>
    public static Staging? TryFor(
        SessionRequest request, PendingCall pendingCall, int rank, BufferTable buffers, BlockPool memory)
    {
        (long inputBytes, long outputBytes) = (pendingCall.InputBytes(rank), pendingCall.OutputBytes(rank));
        BufferRef? from = inputBytes > 0 ? request.Call?.Input ?? request.Send?.Input : null;
        BufferRef? to = outputBytes > 0 ? request.Call?.Output ?? request.Receive?.Output : null;
        long offset = pendingCall.Kind == CallKind.Collective
            ? pendingCall.Shape.InPlaceInputOffset(rank) * pendingCall.Kernel.ElementSize
            : 0;

        // If both input and output are streamed, the call can run in place, in half the memory.
        if (from is null && to is null && pendingCall.Shape.Collective.Regular != Collective.AllToAll)
        {
            using Lease? both = memory.TryRent(Math.Max(inputBytes, outputBytes));
            return both is { } whole
                ? new Staging(
                    whole.Lend(Math.Max(offset, 0), inputBytes),
                    whole.Lend(Math.Max(-offset, 0), outputBytes),
                    Uploads: inputBytes > 0,
                    Downloads: true)
                : null;
        }

        using Lease? input = from is null
            ? memory.TryRent(inputBytes)
            : buffers.Lend(from, (ulong)inputBytes, "the input");
        using Lease? output = to is null
            ? memory.TryRent(outputBytes)
            : buffers.Lend(to, (ulong)outputBytes, "the output");
        if (input is not { } source || output is not { } target)
            return null;
        bool canShare = pendingCall.Shape.Collective is not (Collective.AllToAllV or Collective.NeighborExchange);
        if (source.Bytes.Overlaps(target.Bytes) && !(canShare && source.Bytes.Address - target.Bytes.Address == offset))
        {
            throw RefusalException.Argument(
                "The input and the output overlap. Keep them apart or, to work in place, name the same bytes; " +
                "where one is a single block, it must be this rank's block of the other.");
        }

        return new Staging(
            source.Lend(), target.Lend(), Uploads: from is null && inputBytes > 0, Downloads: to is null);
    }

    public void Dispose()
    {
        Input.Dispose();
        Output.Dispose();
    }
}
