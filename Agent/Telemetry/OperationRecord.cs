using Tutti.Agent.Calls;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Telemetry;

/// <summary>One rank's part in a call, as traces keep it. Times are timestamps of the agent's clock.</summary>
internal readonly record struct OperationRecord
{
    private static readonly Dictionary<Collective, string> Names =
        Enum.GetValues<Collective>().ToDictionary(collective => collective, collective => collective.Name);

    private readonly bool isSparse;

    public OperationRecord(PendingCall call, long ended)
    {
        (Kind, Peer, Number, Bytes, Began, Ended) = (call.Kind, call.Peer, call.Number, call.Bytes, call.Since, ended);
        (Collective, Type, isSparse) = (call.Signature.Collective, call.Signature.Type, call.Signature.Digest.IsSparse);
    }

    public CallKind Kind { get; }

    public Collective Collective { get; }

    public DataType Type { get; }

    public int Peer { get; }

    public long Number { get; }

    public long Revision { get; init; }

    public string Algorithm { get; init; } = "";

    public long Bytes { get; }

    /// <summary>When the call was made or, if the rank was busy with an earlier collective, when that ended.</summary>
    public long Began { get; }

    /// <summary>When the call ended, or when the record of a pending call was made.</summary>
    public long Ended { get; }

    public ErrorCode Failure { get; init; }

    public string Name => Kind switch
    {
        CallKind.Send => "send",
        CallKind.Receive => "receive",
        _ => isSparse ? CallSignature.SparseName : Names[Collective],
    };

    public TracedOperation ToWire(TimeProvider time, long now, bool isPending)
    {
        var wire = new TracedOperation
        {
            Name = Name,
            Number = (ulong)Number,
            Type = Collective == Collective.Barrier ? "" : Type.Name,
            Bytes = (ulong)Bytes,
            Algorithm = Algorithm,
            Revision = (ulong)Revision,
            AgeNanos = NanosSince(Began),
            DurationNanos = NanosSince(Began) - NanosSince(Ended),
            Pending = isPending,
            Failure = Failure,
        };
        if (Kind != CallKind.Collective)
            wire.Peer = (uint)Peer;
        return wire;

        long NanosSince(long timestamp) => time.GetElapsedTime(timestamp, now).Ticks * TimeSpan.NanosecondsPerTick;
    }
}
