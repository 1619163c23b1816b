using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>The parts of a call on which members must agree. Every packet carries them.</summary>
internal sealed record AggregatedSignature(CallSignature Signature, bool IsDynamic)
{
    public static AggregatedSignature Of(AggregatedCall call) => (AggregatedSignature)call.Signature!;

    public override string ToString() => $"{Signature}";
}

/// <summary>The checked part of a plan that concerns aggregators. Members and aggregators read it alike.</summary>
/// <remarks>Nodes are numbered: first the communicator's agents, and then the plan's aggregators.</remarks>
internal sealed class AggregationPlan
{
    private const int MinBlockBytes = 1 << 10;
    private const int MaxWindow = 4 << 10;

    /// <summary>Every block costs a packet, however empty, so longer sparse vectors are left to the hosts.</summary>
    private const int MaxSparseBlocks = 4 << 10;

    private const int MinPairsPerBlock = 8;

    private readonly V1.Aggregation wire;
    private readonly OperatorTable operators;

    /// <exception cref="InvalidDataException">The plan cannot be run.</exception>
    public AggregationPlan(Membership membership, long revision, V1.Aggregation wire, OperatorTable operators)
    {
        (Membership, Revision, this.wire, this.operators) = (membership, revision, wire, operators);
        if (wire.Aggregators.Count == 0 || wire.Aggregators.Any(grant => grant.Agent is null) || Members < 2
            || wire.BlockBytes is < MinBlockBytes or > FrameCodec.MaxPayloadBytes
            || wire.Window is 0 or > MaxWindow || wire.Window < wire.Stripes.Count)
            throw new InvalidDataException("Its aggregators, block size or window are impossible.");

        Dynamic = new DynamicSettings(Members, (int)wire.Window)
        {
            // A rank may be late by any time, and streams lose nothing without breaking.
            ResultTimeout = double.PositiveInfinity,
            Expiry = double.PositiveInfinity,
        };
        try
        {
            AggregationTree[] trees = [.. wire.Trees.Select(Read)];
            Forest = wire.Stripes.Count == 0
                ? null
                : new([.. wire.Stripes.Select(tree => trees[tree])], (int)wire.Window / wire.Stripes.Count);
        }
        catch (Exception error) when (error is ArgumentException or IndexOutOfRangeException)
        {
            throw new InvalidDataException($"Its aggregation trees are malformed: {error.Message}");
        }
    }

    public Membership Membership { get; }

    public long Revision { get; }

    public int Members => Membership.Agents.Count;

    public int Nodes => Members + wire.Aggregators.Count;

    public IEnumerable<int> Aggregators => Enumerable.Range(Members, wire.Aggregators.Count);

    public int BlockBytes => (int)wire.BlockBytes;

    /// <summary>The static trees, if the plan has any.</summary>
    public Forest? Forest { get; }

    public DynamicSettings Dynamic { get; }

    public Peer PeerOf(int node) => node < Members ? Membership.Agents[node] : wire.Aggregators[node - Members].Agent;

    /// <summary>Returns the node number of an agent or aggregator, or -1.</summary>
    public int NodeOf(ulong incarnation) =>
        Enumerable.Range(0, Nodes).FirstOrDefault(node => PeerOf(node).Incarnation == incarnation, -1);

    public long QuotaOf(int aggregator) =>
        (long)Math.Min(wire.Aggregators[aggregator - Members].QuotaBytes, long.MaxValue);

    /// <summary>Whether a reduction is exact, or the policy lets its bits vary.</summary>
    public bool AllowsAnyOrder(in CallSignature call) =>
        !(call.Type.IsFloat || call.Reduction.IsOperator) || call.Reduction is Reduction.Min or Reduction.Max
        || (wire.ArrivalOrder && Membership.Options?.Reproducible != true);

    /// <summary>Returns null if aggregators cannot serve the call.</summary>
    public AggregatedCall? Describe(long number, AggregatedSignature aggregated)
    {
        CallSignature call = aggregated.Signature;
        if (!AggregatedCall.Serves(call.Collective) || (uint)call.Root >= Membership.AgentOfRank.Count
            || call.Count < 0 || KernelOf(call) is not { } kernel || (!aggregated.IsDynamic && Forest is null))
            return null;

        // A block spans no more indices than fit a packet, so that no density can exceed the aggregators' quotas.
        long span = BlockBytes / (call.Digest.IsSparse
            ? sizeof(int) + ((long)kernel.AccumulatorSize * call.Digest.Width)
            : kernel.AccumulatorSize);
        if (call.Digest.IsSparse
            && (aggregated.IsDynamic || span < MinPairsPerBlock || call.Count > span * MaxSparseBlocks))
            return null;
        if (call.Count / span >= int.MaxValue)
            return null;

        int blocks = (int)Math.Max(1, (call.Count + span - 1) / span);
        return new AggregatedCall(number, call.Collective, blocks, call.Collective.Reduces ? kernel : null)
        {
            Root = (int)Membership.AgentOfRank[call.Root],
            Signature = aggregated,
            Strategy = StrategyFor(call, call.Count * kernel.ElementSize),
            Sparse = call.Digest.IsSparse ? new SparseShape((int)span, (int)span, call.Digest.Width) : null,
        };
    }

    private Kernel? KernelOf(in CallSignature call) =>
        call.Reduction.IsOperator ? operators.Find(call.Reduction)
        : Kernel.Refusal(call.Type, call.Reduction) is not null ? null
        : Kernel.For(call.Type, call.Reduction, Membership.Options?.WideAccumulation == true);

    private BufferStrategy StrategyFor(in CallSignature call, long bytes) => wire.Strategy switch
    {
        _ when !AllowsAnyOrder(call) => BufferStrategy.Tree,
        V1.BufferStrategy.Single => BufferStrategy.OneBuffer,
        V1.BufferStrategy.Multi => BufferStrategy.FourBuffers,
        V1.BufferStrategy.Tree => BufferStrategy.Tree,
        _ => BufferStrategy.For(bytes, anyOrder: true),
    };

    private AggregationTree Read(V1.AggregationTree tree)
    {
        if (tree.Nodes.Any(node => node.Aggregator >= wire.Aggregators.Count))
            throw new ArgumentException("A node names no aggregator.");

        int NodeOf(V1.AggregationTree.Types.Child child) =>
            child.HasMember ? (int)child.Member : Members + (int)tree.Nodes[(int)child.Node].Aggregator;

        return AggregationTree.FromChildren(Members, tree.Nodes.ToDictionary(
            node => Members + (int)node.Aggregator, node => node.Children.Select(NodeOf).ToArray()));
    }
}
