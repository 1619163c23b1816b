using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Simulation.Fabrics;

/// <summary>Runs the agents' own state machines of static or dynamic trees on a simulated network.</summary>
internal sealed class AggregatedTraffic : IFabricCall
{
    private readonly FabricScenario scenario;
    private readonly SimulatedNodes nodes;
    private readonly AggregatedCall call;
    private readonly CheckedVector[] vectors;
    private readonly List<Action> starts = [];
    private readonly List<DynamicAggregator> dynamicAggregators = [];
    private int ranksDone, peakBlocks;

    public AggregatedTraffic(FabricScenario scenario, FatTreeNetwork network, Device[] hosts, Random random)
    {
        this.scenario = scenario;
        nodes = new SimulatedNodes(scenario, network, hosts);
        call = new AggregatedCall(1, scenario.Collective, (int)scenario.Blocks, CheckedVector.Kernel)
        {
            Root = scenario.Root,
        };
        vectors = [.. hosts.Select((_, rank) => new CheckedVector(call, rank, hosts.Length))];
        if (scenario.Algorithm == FabricAlgorithm.StaticTrees)
            SetUpStatic(random);
        else
            SetUpDynamic();
    }

    public bool IsDone => ranksDone == scenario.Ranks;

    /// <summary>A static tree turns round at its top. A dynamic one goes on down to the leader first.</summary>
    private int Rounds => Levels * (scenario.Algorithm == FabricAlgorithm.StaticTrees ? 2 : 4);

    private int Levels =>
        scenario.Processes is null && nodes[0].Device.Leaf != nodes[scenario.Ranks - 1].Device.Leaf ? 2 : 1;

    public void Start() => starts.ForEach(start => start());

    public FabricOutcome Outcome(double time) => vectors.All(vector => vector.IsWhole)
        ? new FabricOutcome(
            time, Rounds, nodes.All.Sum(simulated => simulated.Messages), nodes.All.Sum(simulated => simulated.Bytes),
            nodes.All.Take(scenario.Ranks).Max(simulated => simulated.Bytes), peakBlocks,
            dynamicAggregators.Sum(each => each.Stragglers), dynamicAggregators.Sum(each => each.Collisions))
        : throw new InvalidOperationException("A rank ended without all its results.");

    private void SetUpStatic(Random random)
    {
        Device[] spines = [.. nodes.Network.Spines];
        random.Shuffle(spines);
        AggregationTree TreeOf(int index) => scenario.Processes is { } processes
            ? AggregationTree.Star(scenario.Ranks, nodes.Aggregators[index % processes.Count])
            : SwitchTree(spines.Length == 0 ? null : spines[index % spines.Length]);
        IEnumerable<AggregationTree> trees = Enumerable.Range(0, scenario.Trees).Select(TreeOf);
        var forest = new Forest([.. trees], scenario.Window / scenario.Trees) { Stagger = scenario.Stagger };

        for (int rank = 0; rank < scenario.Ranks; rank++)
        {
            var member = new TreeMember(forest, rank, call, vectors[rank], nodes[rank]);
            AttachRank(rank, member.Start, member.Receive, () => member.IsDone);
        }

        var pool = new PayloadPool();
        foreach (int node in nodes.Aggregators)
        {
            var aggregator = new TreeAggregator(forest, node, pool, nodes[node]);
            AttachAggregator(node, aggregator.Receive, () => aggregator.LiveBlocks);
        }
    }

    /// <summary>Builds the tree of the ranks' leaf switches, under a spine if there are several.</summary>
    private AggregationTree SwitchTree(Device? spine)
    {
        Dictionary<int, int[]> children = Enumerable.Range(0, scenario.Ranks)
            .GroupBy(rank => nodes.NodeOfSwitch(nodes[rank].Device.Leaf!))
            .ToDictionary(leaf => leaf.Key, leaf => leaf.ToArray());
        if (children.Count > 1)
            children.Add(nodes.NodeOfSwitch(spine!), [.. children.Keys]);
        return AggregationTree.FromChildren(scenario.Ranks, children);
    }

    private void SetUpDynamic()
    {
        // The simulated network loses nothing, so no timeout is needed.
        var settings = new DynamicSettings(scenario.Ranks, scenario.Window)
        {
            Timer = scenario.Timer,
            ResultTimeout = double.PositiveInfinity,
            Expiry = double.PositiveInfinity,
            ClosesWithBarrier = scenario.Processes is not null,
        };
        IRouter RouterAt(int node) => scenario.Processes is null ? new SwitchRouter(nodes, nodes[node].Device)
            : settings.IsAggregator(node) ? LastHop.Instance
            : new OverlayRouter(nodes.Aggregators, scenario.Window);

        for (int rank = 0; rank < scenario.Ranks; rank++)
        {
            var member = new DynamicMember(settings, rank, RouterAt(rank), nodes[rank]);
            CheckedVector vector = vectors[rank];
            AttachRank(rank, () => member.Start(call, vector), member.Receive, () => member.IsDone);
        }

        foreach (int node in nodes.Aggregators)
        {
            var aggregator = new DynamicAggregator(settings, node, scenario.Slots, RouterAt(node), nodes[node]);
            dynamicAggregators.Add(aggregator);
            nodes[node].OnTimer = aggregator.OnTimer;
            AttachAggregator(node, aggregator.Receive, () => aggregator.LiveBlocks);
        }
    }

    private void AttachRank(int rank, Action start, PacketHandler receive, Func<bool> isDone)
    {
        starts.Add(() =>
        {
            start();
            ranksDone += isDone() ? 1 : 0;
        });
        nodes[rank].OnPacket = (int from, in Packet packet) =>
        {
            bool wasDone = isDone();
            receive(from, packet);
            ranksDone += !wasDone && isDone() ? 1 : 0;
        };
    }

    private void AttachAggregator(int node, PacketHandler receive, Func<int> liveBlocks) =>
        nodes[node].OnPacket = (int from, in Packet packet) =>
        {
            receive(from, packet);
            peakBlocks = Math.Max(peakBlocks, liveBlocks());
        };

    /// <summary>Routes a block to the next switch that any packet for the leader would take.</summary>
    private sealed class SwitchRouter(SimulatedNodes nodes, Device at) : IRouter
    {
        public int NextHop(int leader, int block)
        {
            Device target = nodes[leader].Device;
            return at == target.Leaf ? leader : nodes.NodeOfSwitch(at.Tier switch
            {
                Tier.Host => at.Leaf!,
                Tier.Leaf => nodes.Network.Spines[nodes.Network.SpineFor(at, target)],
                _ => target.Leaf!,
            });
        }
    }
}
