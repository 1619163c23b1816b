using Tutti.Agent.Operations.Sparse;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Calls;

internal enum CallKind
{
    Collective,
    Send,
    Receive,
}

/// <summary>A call whose arguments have been checked.</summary>
internal sealed class PendingCall
{
    public required CallKind Kind { get; init; }

    public required CallSignature Signature { get; init; }

    public required Kernel Kernel { get; init; }

    public required TimeSpan Timeout { get; init; }

    public CallShape Shape { get; init; }

    /// <summary>The counts behind the signature's digest, to show if ranks disagree.</summary>
    public IReadOnlyList<ulong> Counts { get; init; } = [];

    public double Scale { get; init; }

    /// <inheritdoc cref="CallSignature.Accuracy"/>
    public double Accuracy => Signature.Accuracy;

    /// <summary>Set for a sparse allreduce, whose <see cref="Shape"/> is that of the dense one.</summary>
    public SparseCall? Sparse { get; init; }

    /// <summary>For a send or receive, the other rank.</summary>
    public int Peer { get; init; }

    public int Tag { get; init; }

    public RawSpan Input { get; set; }

    public RawSpan Output { get; set; }

    /// <summary>Called once, outside any lock, when nothing touches the buffers any more.</summary>
    public Action<SessionResponse> Answer { get; set; } = _ => { };

    /// <summary>Its place among its rank's collectives, counted from 1.</summary>
    public long Number { get; set; }

    /// <summary>When its deadline began to run.</summary>
    public long Since { get; set; }

    /// <summary>For how many ticks a send or receive has outlasted its other rank.</summary>
    public int TicksForsaken { get; set; }

    public long InputBytes(int rank) => Sparse?.InputBytes ?? Kernel.ElementSize * Kind switch
    {
        CallKind.Collective => Shape.Collective == Collective.Barrier ? 0 : Shape.InputCount(rank),
        _ => Kind == CallKind.Send ? Signature.Count : 0,
    };

    public long OutputBytes(int rank) => Sparse?.Result.Bytes.Length ?? Kernel.ElementSize * Kind switch
    {
        CallKind.Collective => Shape.Collective == Collective.Barrier ? 0 : Shape.OutputCount(rank),
        _ => Kind == CallKind.Receive ? Signature.Count : 0,
    };
}
