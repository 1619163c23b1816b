using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.V1;

namespace Tutti.Agent.Telemetry;

/// <summary>What is kept of one rank's part in an operation. Times are timestamps of the agent's clock.</summary>
internal readonly record struct OperationRecord
{
    private static readonly Dictionary<Collective, string> Names =
        Enum.GetValues<Collective>().ToDictionary(collective => collective, collective => collective.Name);

    private readonly bool isSparse;

    /// <param name="operation">The call.</param>
    /// <param name="execution">Null if it has not been launched.</param>
    /// <param name="ended">When it ended, or the present if it has not.</param>
    public OperationRecord(PendingCall operation, ScheduleRun? execution, long ended)
    {
        (Kind, Peer, Began, Ended) = (operation.Kind, operation.Peer, operation.Since, ended);
        (Collective, Type) = (operation.Signature.Collective, operation.Signature.Type);
        Number = execution?.Stamp.Operation ?? operation.Number;
        Revision = execution?.Stamp.Revision ?? 0;
        Algorithm = execution?.Algorithm ?? "";
        long count = Kind == CallKind.Collective ? operation.Shape.WholeCount : operation.Signature.Count;
        Bytes = operation.Sparse?.InputBytes
            ?? (Collective == Collective.Barrier ? 0 : count * operation.Kernel.ElementSize);
        isSparse = operation.Sparse is not null;
    }

    public OperationRecord(CollectiveOperation errand, long ended)
        : this(errand.Operation, execution: null, ended) =>
        (Revision, Algorithm) = (errand.Revision.Number, errand.Algorithm);

    public CallKind Kind { get; }

    public Collective Collective { get; }

    public DataType Type { get; }

    public int Peer { get; }

    public long Number { get; }

    public long Revision { get; }

    public string Algorithm { get; }

    public long Bytes { get; }

    /// <summary>When it was called or, if the rank was busy with an earlier collective, when that ended.</summary>
    public long Began { get; }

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
