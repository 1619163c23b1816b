using Google.Protobuf.Collections;
using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Operations.Sparse;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using static Tutti.Agent.Calls.PendingCall;
using Enum = System.Enum;

namespace Tutti.Agent.Sessions;

/// <summary>Checks the arguments of a rank's requests, and turns them into pending calls.</summary>
internal sealed class CallReader(JoinParameters parameters, OperatorTable operators)
{
    private const int MaxParts = 1 << 18;

    /// <summary>A timeout is cut to ten years, since a longer one means the same and would overflow a clock.</summary>
    private const long MaxSeconds = 3650L * 24 * 60 * 60;

    private int Size => parameters.Size;

    /// <exception cref="RefusalException">The duration is malformed or not positive.</exception>
    public static TimeSpan Deadline(Duration? given, TimeSpan fallback) => given switch
    {
        null => fallback,
        { Seconds: > MaxSeconds } => TimeSpan.FromSeconds(MaxSeconds),
        { Seconds: >= 0, Nanos: >= 0 and < 1_000_000_000 } when given.ToTimeSpan() > TimeSpan.Zero =>
            given.ToTimeSpan(),
        _ => throw RefusalException.Argument(
            "A timeout must be longer than zero. Every wait has one; to wait long, pass a long one."),
    };

    /// <exception cref="RefusalException">An argument is wrong.</exception>
    public PendingCall Read(SessionRequest request) => request switch
    {
        { Send: { } send } =>
            Message(CallKind.Send, send.Destination, send.Tag, send.Type, send.Count, send.Timeout),
        { Receive: { } receive } =>
            Message(CallKind.Receive, receive.Source, receive.Tag, receive.Type, receive.Count, receive.Timeout),
        { Call.Collective: V1.Collective.SparseAllreduce } =>
            SparseCall.Read(request.Call, Size, Deadline(request.Call.Timeout, parameters.CallTimeout), KernelFor),
        _ => Read(request.Call),
    };

    public int RankNumber(uint rank, string role) => rank < Size
        ? (int)rank
        : throw RefusalException.Argument(
            $"The {role} is rank {rank}, but '{parameters.Name}' has ranks 0 to {Size - 1}. Pass one of those.");

    private PendingCall Message(
        CallKind kind, uint peer, uint tag, V1.DataType type, ulong count, Duration? timeout) => new()
        {
            Kind = kind,
            Kernel = KernelFor((DataType)type, Reduction.None),
            Signature = new CallSignature(0, (DataType)type, Reduction.None, 0, CheckCount(count)),
            Peer = RankNumber(peer, kind == CallKind.Send ? "destination" : "source"),
            Tag = tag <= int.MaxValue
            ? (int)tag
            : throw RefusalException.Argument($"A tag is at most {int.MaxValue}, not {tag}."),
            Timeout = Deadline(timeout, parameters.CallTimeout),
        };

    private PendingCall Read(Call call)
    {
        var collective = (Collective)call.Collective;
        if (!Enum.IsDefined(collective))
            throw RefusalException.Argument(
                $"There is no collective number {(int)collective}. Name one, such as COLLECTIVE_ALLREDUCE.");
        var reduction = (Reduction)call.Reduction;
        if (collective.Reduces == (reduction == Reduction.None))
        {
            throw RefusalException.Argument(collective.Reduces
                ? $"A call of {collective.Name} needs a reduction. Name one, such as sum."
                : $"A call of {collective.Name} only moves data. Leave out its reduction.");
        }

        if (call.Length > 0 || call.Width > 0)
            throw RefusalException.Argument(
                $"Only a sparse allreduce takes 'length' and 'width', and not {collective.Name}. Pass 'count'.");

        DataType type = collective == Collective.Barrier ? DataType.UInt8 : (DataType)call.Type;
        CallShape shape = Shape(call, collective);
        ReductionKernel combining = CombiningOf(call, type);
        CheckCount((ulong)shape.WholeCount);
        bool isLocal = shape.Class == CallClass.LocalCounts;
        CallDigest digest = call.Accuracy != 0 ? CallDigest.OfAccuracy(Accuracy(call))
            : isLocal ? CallDigest.LocalCounts
            : (shape.Counts ?? Parts(call, collective)) is { } counts ? CallDigest.OfCounts(counts)
            : default;
        long count = collective.IsIrregular || collective == Collective.Barrier ? 0 : shape.Count;
        return new PendingCall
        {
            Kind = CallKind.Collective,
            Kernel = combining.Kernel,
            Signature = new CallSignature(collective, type, combining.Code, shape.Root, count, digest),
            Shape = combining.Commutes ? shape : shape with { Class = CallClass.Ordered },
            Counts = isLocal || call.Counts.Count == 0 ? [] : call.Counts,
            Scale = call.Scale,
            Timeout = Deadline(call.Timeout, parameters.CallTimeout),
        };
    }

    /// <summary>The lengths of the vectors that an allreduce packs into one.</summary>
    private static BlockCounts? Parts(Call call, Collective collective) => call.Counts.Count switch
    {
        0 => null,
        _ when collective == Collective.AllReduce && call.Counts.Count <= MaxParts =>
            new BlockCounts([.. call.Counts.Select(CheckCount)]),
        _ => throw RefusalException.Argument(
            $"A call of {collective.Name} takes one count for all ranks. Pass 'count', and not 'counts'."),
    };

    private double Accuracy(Call call)
    {
        double finest = call.Type == V1.DataType.Float32 ? 1e-7 : 1e-15;
        string? refusal = call switch
        {
            { Collective: not V1.Collective.Allreduce } or { Counts.Count: > 0 } =>
                "Only the allreduce of one dense vector can be approximate. Leave out the accuracy.",
            { Reduction: not (V1.Reduction.Sum or V1.Reduction.Average) }
                or { Type: not (V1.DataType.Float32 or V1.DataType.Float64) } =>
                "Only a sum or average of float32 or float64 can be approximate. Pass those, or no accuracy.",
            _ when !(call.Accuracy >= finest && call.Accuracy < 1) =>
                $"An accuracy of {call.Accuracy} is impossible for {((DataType)call.Type).Name}. " +
                $"Pass a relative error of at least {finest:0e0} and below 1.",
            _ when parameters.Options.Reproducible =>
                $"'{parameters.Name}' is reproducible, which an approximation is not. Leave out the accuracy.",
            _ => null,
        };
        return refusal is null ? call.Accuracy : throw RefusalException.Argument(refusal);
    }

    private ReductionKernel CombiningOf(Call call, DataType type) => (Reduction)call.Reduction switch
    {
        var builtIn when call.Reduction != V1.Reduction.Registered =>
            new(builtIn, KernelFor(type, builtIn), Commutes: builtIn != Reduction.Affine),
        _ when type == DataType.UInt8 => operators.Find(call.OperatorName, call.ElementBytes),
        _ => throw RefusalException.Argument("A registered operator takes raw bytes. Pass the type uint8."),
    };

    private Kernel KernelFor(DataType type, Reduction reduction) => Kernel.Refusal(type, reduction) is { } refusal
        ? throw RefusalException.Argument(refusal)
        : Kernel.For(type, reduction, parameters.Options.WideAccumulation);

    private CallShape Shape(Call call, Collective collective)
    {
        if (collective == Collective.Barrier)
            return CallShape.Barrier(Size);
        int root = collective.HasRoot ? RankNumber(call.Root, "root") : 0;
        if (call.LocalCounts && collective is not (Collective.GatherV or Collective.ScatterV))
            throw RefusalException.Argument(
                $"Only gatherv and scatterv take 'local_counts', and not {collective.Name}.");
        if (!collective.IsIrregular)
            return new CallShape(collective, Size, CheckCount(call.Count), root);

        var shape = new CallShape(collective, Size, 0, root);
        if (collective.Regular == Collective.AllToAll)
            return Exchange(call, shape with { Class = CallClass.LocalCounts });
        if (!call.LocalCounts)
            return shape with { Counts = ForEachRank(call.Counts, "counts") };
        BlockCounts known = parameters.Rank == root
            ? ForEachRank(call.Counts, "counts")
            : new BlockCounts(Size, [(parameters.Rank, CheckCount(call.Count))]);
        return shape with { Class = CallClass.LocalCounts, Counts = known };
    }

    private CallShape Exchange(Call call, CallShape shape)
    {
        bool isFull = shape.Collective == Collective.AllToAllV;
        BlockCounts sent = isFull
            ? ForEachRank(call.Counts, "counts")
            : ForSome(call.Destinations, call.Counts, "destination");
        BlockCounts received = isFull
            ? ForEachRank(call.ReceiveCounts, "receive counts")
            : ForSome(call.Sources, call.ReceiveCounts, "source");
        CheckCount((ulong)received.Total);
        return sent[parameters.Rank] == received[parameters.Rank]
            ? shape with { Counts = sent, ReceiveCounts = received }
            : throw RefusalException.Argument(
                $"Rank {parameters.Rank} sends itself {sent[parameters.Rank]} elements, but expects " +
                $"{received[parameters.Rank]}. Make the two equal.");
    }

    private BlockCounts ForEachRank(RepeatedField<ulong> counts, string field) => counts.Count == Size
        ? new BlockCounts([.. counts.Select(CheckCount)])
        : throw RefusalException.Argument(
            $"There are {counts.Count} {field} for {Size} ranks. Pass one for each rank.");

    private BlockCounts ForSome(RepeatedField<uint> ranks, RepeatedField<ulong> counts, string role) =>
        ranks.Count == counts.Count && ranks.Distinct().Count() == ranks.Count
            ? new BlockCounts(Size, ranks.Zip(counts, (rank, count) => (RankNumber(rank, role), CheckCount(count))))
            : throw RefusalException.Argument($"Name each {role} once, and give each one count.");
}
