using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Collectives.Aggregation.Fabrics;

/// <summary>Runs the agents' own state machines of static or dynamic trees on a simulated network.</summary>
internal sealed class AggregatedTraffic : ISimulatedCall
{
    private readonly FabricScenario scenario;
    private readonly Stations stations;
    private readonly AggregatedCall call;
    private readonly TokenVector[] vectors;
    private readonly List<Action> starts = [];
    private readonly List<DynamicAggregator> dynamicAggregators = [];
    private int ranksDone, peakBlocks;

    public AggregatedTraffic(FabricScenario scenario, Network network, Device[] hosts, Random random)
    {
        this.scenario = scenario;
        stations = new Stations(scenario, network, hosts);
        call = new AggregatedCall(1, scenario.Collective, (int)scenario.Blocks, TokenVector.Kernel)
        {
            Root = scenario.Root,
        };
        vectors = [.. hosts.Select((_, rank) => new TokenVector(call, rank, hosts.Length))];
        if (scenario.Algorithm == FabricAlgorithm.StaticTrees)
            SetUpStatic(random);
        else
            SetUpDynamic();
    }

    public bool IsDone => ranksDone == scenario.Ranks;

    /// <summary>A static tree turns round at its top. A dynamic one goes on down to the leader first.</summary>
    private int Rounds => Levels * (scenario.Algorithm == FabricAlgorithm.StaticTrees ? 2 : 4);

    private int Levels =>
        scenario.Processes is null && stations[0].Device.Leaf != stations[scenario.Ranks - 1].Device.Leaf ? 2 : 1;

    public void Start() => starts.ForEach(start => start());

    public FabricOutcome Sum(double time) => vectors.All(vector => vector.IsWhole)
        ? new FabricOutcome(
            time, Rounds, stations.All.Sum(station => station.Messages), stations.All.Sum(station => station.Bytes),
            stations.All.Take(scenario.Ranks).Max(station => station.Bytes), peakBlocks,
            dynamicAggregators.Sum(each => each.Stragglers), dynamicAggregators.Sum(each => each.Collisions))
        : throw new InvalidOperationException("A rank ended without all its results.");

    private void SetUpStatic(Random random)
    {
        Device[] spines = [.. stations.Network.Spines];
        random.Shuffle(spines);
        AggregationTree TreeOf(int index) => scenario.Processes is { } processes
            ? AggregationTree.Star(scenario.Ranks, stations.Aggregators[index % processes.Count])
            : SwitchTree(spines.Length == 0 ? null : spines[index % spines.Length]);
        IEnumerable<AggregationTree> trees = Enumerable.Range(0, scenario.Trees).Select(TreeOf);
        var forest = new Forest([.. trees], scenario.Window / scenario.Trees) { Stagger = scenario.Stagger };

        for (int rank = 0; rank < scenario.Ranks; rank++)
        {
            var member = new TreeMember(forest, rank, call, vectors[rank], stations[rank]);
            Seat(rank, member.Start, member.Receive, () => member.IsDone);
        }

        var pool = new PayloadPool();
        foreach (int node in stations.Aggregators)
        {
            var aggregator = new TreeAggregator(forest, node, pool, stations[node]);
            Post(node, aggregator.Receive, () => aggregator.LiveBlocks);
        }
    }

    /// <summary>The ranks' leaves, under a spine if there are several.</summary>
    private AggregationTree SwitchTree(Device? spine)
    {
        Dictionary<int, int[]> children = Enumerable.Range(0, scenario.Ranks)
            .GroupBy(rank => stations.NodeOfSwitch(stations[rank].Device.Leaf!))
            .ToDictionary(leaf => leaf.Key, leaf => leaf.ToArray());
        if (children.Count > 1)
            children.Add(stations.NodeOfSwitch(spine!), [.. children.Keys]);
        return AggregationTree.FromChildren(scenario.Ranks, children);
    }

    private void SetUpDynamic()
    {
        // The simulated network loses nothing, so nobody needs to ask or to forget.
        var settings = new DynamicSettings(scenario.Ranks, scenario.Window)
        {
            Timer = scenario.Timer,
            Patience = double.PositiveInfinity,
            Expiry = double.PositiveInfinity,
            ClosesWithBarrier = scenario.Processes is not null,
        };
        IRouter RouterAt(int node) => scenario.Processes is null ? new SwitchRouter(stations, stations[node].Device)
            : settings.IsAggregator(node) ? LastHop.Instance
            : new OverlayRouter(stations.Aggregators, scenario.Window);

        for (int rank = 0; rank < scenario.Ranks; rank++)
        {
            var member = new DynamicMember(settings, rank, RouterAt(rank), stations[rank]);
            TokenVector vector = vectors[rank];
            Seat(rank, () => member.Start(call, vector), member.Receive, () => member.IsDone);
        }

        foreach (int node in stations.Aggregators)
        {
            var aggregator = new DynamicAggregator(settings, node, scenario.Slots, RouterAt(node), stations[node]);
            dynamicAggregators.Add(aggregator);
            stations[node].OnWake = aggregator.Wake;
            Post(node, aggregator.Receive, () => aggregator.LiveBlocks);
        }
    }

    private void Seat(int rank, Action start, PacketHandler receive, Func<bool> isDone)
    {
        starts.Add(() =>
        {
            start();
            ranksDone += isDone() ? 1 : 0;
        });
        stations[rank].OnPacket = (int from, in Packet packet) =>
        {
            bool wasDone = isDone();
            receive(from, packet);
            ranksDone += !wasDone && isDone() ? 1 : 0;
        };
    }

    private void Post(int node, PacketHandler receive, Func<int> liveBlocks) =>
        stations[node].OnPacket = (int from, in Packet packet) =>
        {
            receive(from, packet);
            peakBlocks = Math.Max(peakBlocks, liveBlocks());
        };

    /// <summary>The next switch on the way that any packet for the leader would take.</summary>
    private sealed class SwitchRouter(Stations stations, Device at) : IRouter
    {
        public int NextHop(int leader, int block)
        {
            Device target = stations[leader].Device;
            return at == target.Leaf ? leader : stations.NodeOfSwitch(at.Tier switch
            {
                Tier.Host => at.Leaf!,
                Tier.Leaf => stations.Network.Spines[stations.Network.SpineFor(at, target)],
                _ => target.Leaf!,
            });
        }
    }
}
