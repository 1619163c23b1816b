using Tutti.Collectives.Calls;
using Tutti.Planning.Simulation;
using Tutti.Simulation.Fabrics;
using static Tutti.Simulation.Fabrics.FabricAlgorithm;

namespace Tutti.Collectives.Tests.Fabrics;

public sealed class FabricTests
{
    private const double Slow = 200e6 / 8;

    private static readonly FabricScenario Switched =
        new(new FatTree(8, 8, 8), StaticTrees, Ranks: 64, Bytes: 512 << 10);

    private static readonly FabricScenario Hosted =
        new(new FatTree(1, 8, 0) { Bandwidth = Slow, Latency = 50e-6 }, StaticTrees, Ranks: 8, Bytes: 8 << 20)
        {
            BlockBytes = 64 << 10,
            Window = 24,
            Timer = 0.1,
        };

    [Theory, InlineData(1, 1), InlineData(4, 2)]
    public void A_pipeline_takes_a_trip_through_the_tree_and_a_block_time_for_each_further_block(int leaves, int levels)
    {
        const int Blocks = 50;
        var tree = new FatTree(leaves, 4, 2) { Bandwidth = 1024, Latency = 3, HeaderBytes = 0 };
        var scenario = new FabricScenario(tree, StaticTrees, tree.Hosts, Blocks * 1024);
        double trip = 2 * levels * (tree.Latency + 1);

        Assert.Equal(trip + (Blocks - 1), Time(scenario));
        Assert.Equal(trip + (Blocks - 1), Time(scenario with { Trees = 2 }));
        Assert.Equal(Blocks * trip, Time(scenario with { Window = 1 }));
    }

    [Fact]
    public void On_an_idle_fat_tree_both_kinds_of_tree_are_about_twice_a_ring_and_send_half_as_much()
    {
        FabricOutcome ring = FabricSimulator.Run(Switched with { Algorithm = Ring });
        FabricOutcome fixedTree = FabricSimulator.Run(Switched);
        FabricOutcome dynamic = FabricSimulator.Run(Switched with { Algorithm = DynamicTrees });

        Assert.InRange(ring.Time / fixedTree.Time, 1.9, 2.05);
        Assert.InRange(ring.Time / dynamic.Time, 1.7, ring.Time / fixedTree.Time);
        Assert.Equal(Switched.Bytes * 2 * 63 / 64, ring.RankBytes);
        Assert.Equal((Switched.Bytes, Switched.Bytes), (fixedTree.RankBytes, dynamic.RankBytes));
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void Under_congestion_dynamic_trees_lose_little_and_beat_static_ones_and_a_ring()
    {
        FabricScenario busy = Switched with { Ranks = 32, BackgroundHosts = 32 };
        static double Mean(FabricScenario scenario) =>
            Enumerable.Range(1, 3).Average(seed => Time(scenario with { Seed = seed }));
        double dynamic = Mean(busy with { Algorithm = DynamicTrees }), oneTree = Mean(busy);

        Assert.InRange(dynamic / Time(busy with { Algorithm = DynamicTrees, BackgroundHosts = 0 }), 1, 1.15);
        Assert.InRange(oneTree / dynamic, 1.3, 3);
        Assert.InRange(Mean(busy with { Trees = 2 }), dynamic, oneTree);
        Assert.InRange(Mean(busy with { Algorithm = Ring }) / dynamic, 1.8, 3);
    }

    [Fact]
    public void Dynamic_trees_lose_on_small_data_by_a_timer_for_each_level()
    {
        FabricScenario small = Switched with { Bytes = 8, Timer = 5e-6 };

        Assert.InRange(Time(small with { Algorithm = DynamicTrees }) - Time(small), small.Timer, 3 * small.Timer);
    }

    [Fact]
    public void A_switch_s_table_depends_on_bandwidth_and_delay_and_not_on_the_ranks_or_the_size()
    {
        const int Diameter = 3;
        FabricScenario scenario = Switched with { Algorithm = DynamicTrees, Bytes = 256 << 10, Ranks = 24 };
        double packetTime = (scenario.BlockBytes + scenario.Fabric.HeaderBytes) / scenario.Fabric.Bandwidth;
        int Peak(FabricScenario each)
        {
            double model = 2 * Diameter * (each.Fabric.Latency + packetTime + each.Timer) / packetTime + 1;
            int peak = FabricSimulator.Run(each).PeakBlocks;

            // Timers run only on the way up.
            Assert.InRange(peak, model / 3, model);
            return peak;
        }

        int usual = Peak(scenario);
        Assert.InRange(Peak(scenario with { Ranks = 64 }), 0.85 * usual, 1.15 * usual);
        Assert.InRange(Peak(scenario with { Bytes = 1 << 20 }), 0.85 * usual, 1.15 * usual);
        Assert.InRange(Peak(scenario with { Timer = 2e-6 }), 1.4 * usual, 2 * usual);
    }

    [Theory, InlineData(1, 1), InlineData(1, 4), InlineData(2, 2), InlineData(4, 2), InlineData(1, 8), InlineData(4, 8)]
    public void Processes_take_the_longer_of_a_rank_s_link_and_their_own(int count, int timesFaster)
    {
        FabricScenario scenario = On([.. Enumerable.Repeat(timesFaster * Slow, count)]);
        double bound = Math.Max(scenario.Bytes / Slow, scenario.Ranks * scenario.Bytes / (count * timesFaster * Slow));

        Assert.InRange(Time(scenario), bound, 1.1 * bound);
        bool beatsRing = Time(scenario) < Time(scenario with { Algorithm = Ring });
        Assert.Equal(count * timesFaster > 8 * 8 / (2.0 * 7), beatsRing);
    }

    [Fact]
    public void A_process_is_no_faster_than_its_cores()
    {
        FabricScenario scenario = On([100 * Slow]);
        double TimeWith(int cores) =>
            Time(scenario with { Processes = scenario.Processes! with { Cores = cores, TimePerByte = 1 / Slow } });

        Assert.InRange(TimeWith(1) / (8 * scenario.Bytes / Slow), 1, 1.05);
        Assert.InRange(TimeWith(1) / TimeWith(4), 3.7, 4);
    }

    [Fact]
    public void With_one_of_several_processes_slowed_dynamic_trees_beat_static_ones()
    {
        FabricScenario even = On([4 * Slow, 4 * Slow, 4 * Slow, 4 * Slow]);
        FabricScenario slowed = On([Slow / 2, 4 * Slow, 4 * Slow, 4 * Slow]);

        Assert.InRange(Time(even with { Algorithm = DynamicTrees }) / Time(even), 1, 1.1);
        Assert.InRange(Time(slowed) / Time(slowed with { Algorithm = DynamicTrees }), 1.7, 4);
    }

    [Theory]
    [InlineData("Reduce", 5000), InlineData("Broadcast", 5000), InlineData("Barrier", 0), InlineData("AllReduce", 0)]
    public void Every_collective_runs_on_every_kind_of_aggregator(string collective, int bytes)
    {
        // The simulator throws if a result is wrong or missing.
        FabricScenario[] kinds =
            [Switched with { Ranks = 13, Slots = 1 }, Switched with { Ranks = 1 }, On([Slow, Slow])];
        foreach (FabricScenario kind in kinds)
        {
            FabricScenario call =
                kind with { Collective = Enum.Parse<Collective>(collective), Bytes = bytes, Root = kind.Ranks - 1 };
            Assert.InRange(FabricSimulator.Run(call).RankBytes, collective == "Broadcast" ? bytes : 0, bytes);
            Assert.InRange(FabricSimulator.Run(call with { Algorithm = DynamicTrees }).Time, 0, 1);
        }
    }

    [Fact]
    public void A_seed_decides_a_run()
    {
        var scenario = Switched with { Algorithm = DynamicTrees, Ranks = 16, BackgroundHosts = 16, Bytes = 64 << 10 };

        Assert.Equal(FabricSimulator.Run(scenario), FabricSimulator.Run(scenario));
        Assert.NotEqual(FabricSimulator.Run(scenario), FabricSimulator.Run(scenario with { Seed = 2 }));
    }

    [Fact]
    public void A_port_serves_its_sources_in_turn_and_never_idles()
    {
        var events = new EventQueue<IEvent>();
        var end = new Recorder(events);
        var link = new FabricLink(events, bandwidth: 1, latency: 10, end);
        foreach (int source in new[] { 1, 1, 1, 1, 2, 2, 3 })
            link.Send(new Frame { Bytes = 1, Tag = source }, source);

        Assert.Equal(7, link.QueuedBytes);
        events.RunUntil(() => end.Arrivals.Count == 7);
        Assert.Equal([(1, 11), (1, 12), (2, 13), (3, 14), (1, 15), (2, 16), (1, 17)], end.Arrivals);
    }

    [Fact]
    public void Routing_leaves_the_usual_uplink_only_when_that_is_over_half_full()
    {
        var network = new FatTreeNetwork(new FatTree(2, 4, 4) { BufferBytes = 1000 }, processes: null);
        Device leaf = network.Leaves[0], target = network.Hosts[5];
        int After(int spine, int bytes)
        {
            network.Send(leaf, new Frame { Bytes = bytes, Target = network.Spines[spine] });
            return network.SpineFor(leaf, target);
        }

        Assert.Equal([1, 1, 1, 1, 3], [After(0, 30), After(2, 20), After(3, 10), After(1, 490), After(1, 20)]);
    }

    private static double Time(FabricScenario scenario) => FabricSimulator.Run(scenario).Time;

    private static FabricScenario On(double[] bandwidths) =>
        Hosted with { Processes = new([.. bandwidths]), Trees = bandwidths.Length };

    private sealed class Recorder(EventQueue<IEvent> events) : IReceiver
    {
        public List<(int Source, double Time)> Arrivals { get; } = [];

        public void Take(Frame frame) => Arrivals.Add((frame.Tag, events.Now));
    }
}
