using Tutti.Agent.Memory;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Calls;

internal enum CallKind
{
    Collective,
    Send,
    Receive,
}

/// <summary>A program's call, from when its arguments have been checked until it is answered.</summary>
internal class PendingCall
{
    /// <summary>This count is beyond any buffer, and far from overflow whatever it is multiplied by.</summary>
    public const long MaxElements = 1L << 44;

    public required CallKind Kind { get; init; }

    public required CallSignature Signature { get; init; }

    public required Kernel Kernel { get; init; }

    public required TimeSpan Timeout { get; init; }

    public CallShape Shape { get; init; }

    /// <summary>The counts behind the signature's digest, which the error shows if ranks disagree.</summary>
    public IReadOnlyList<ulong> Counts { get; init; } = [];

    public double Scale { get; init; }

    /// <summary>The other rank of a send or receive.</summary>
    public int Peer { get; init; }

    public int Tag { get; init; }

    public RawSpan Input { get; set; }

    public RawSpan Output { get; set; }

    /// <summary>Called once, outside any lock, when nothing touches the buffers any more.</summary>
    public Action<SessionResponse> Answer { get; set; } = _ => { };

    /// <summary>
    /// Counts from 1: among the rank's collectives or, for a send or receive, among the sender's messages to that rank.
    /// </summary>
    public long Number { get; set; }

    /// <summary>The timestamp from which the timeout runs.</summary>
    public long Since { get; set; }

    /// <summary>The size that traces and metrics report.</summary>
    public virtual long Bytes => Signature.Collective == Collective.Barrier
        ? 0
        : Kernel.ElementSize * (Kind == CallKind.Collective ? Shape.WholeCount : Signature.Count);

    /// <exception cref="RefusalException">The count is too large.</exception>
    public static long CheckCount(ulong count) => count <= MaxElements
        ? (long)count
        : throw RefusalException.Argument($"A count of {count} elements is beyond the limit of {MaxElements}.");

    public virtual long InputBytes(int rank) => Kernel.ElementSize * Kind switch
    {
        CallKind.Collective => Shape.Collective == Collective.Barrier ? 0 : Shape.InputCount(rank),
        _ => Kind == CallKind.Send ? Signature.Count : 0,
    };

    public virtual long OutputBytes(int rank) => Kernel.ElementSize * Kind switch
    {
        CallKind.Collective => Shape.Collective == Collective.Barrier ? 0 : Shape.OutputCount(rank),
        _ => Kind == CallKind.Receive ? Signature.Count : 0,
    };

    /// <summary>Checks the input before the call gets its number. Returns false if memory is short.</summary>
    /// <exception cref="RefusalException">The input is wrong.</exception>
    public virtual bool TryAccept(BlockPool memory) => true;

    /// <summary>Frees what the call holds. Returns the result, if that is not in the output.</summary>
    public virtual Lease? Release(SessionResponse response) => null;
}
