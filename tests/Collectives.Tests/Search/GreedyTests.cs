using System.Text;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;

namespace Tutti.Collectives.Tests.Search;

public sealed class GreedyTests
{
    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData("allgather", 1_000_000_000, 40e-3, 42e-3)]
    [InlineData("allgather", 1_000_000, 40e-6, 48e-6)]
    [InlineData("allgather", 1024, 4.1e-6, 4.2e-6)]
    [InlineData("alltoall", 1_000_000_000, 320e-3, 323e-3)]
    public void Two_chassis_come_close_to_their_bound(string collective, long bytes, double bound, double max)
    {
        Collective kind = Names.ParseCollective(collective);
        var request = new SynthesisRequest(LogicalTopologies.Example("ndv2-two-chassis.json"), kind, bytes);

        TimedSchedule found = Greedy.Solve(request);

        Assert.Equal(1, request.LowerBound / bound, precision: 9);
        Assert.InRange(found.Seconds, bound, max);
        Assert.Empty(ScheduleProof.Of(found.Schedule).Problems);
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void Schedules_for_random_networks_are_right_keep_to_the_links_and_survive_their_files()
    {
        for (int seed = 0; seed < TestScale.Pick(30, 300); seed++)
        {
            var random = new Random(seed);
            (int hosts, int switches) = (1 + (seed % 6), seed % 6 == 0 ? 0 : random.Next(3));
            Link[] links = LogicalTopologies.RandomLinks(hosts + switches, random, density: 0.3, (from, to) =>
                new Link(from, to, random.Next(1, 9) * 1e8, random.Next(20) * 1e-6) { Overhead = seed % 4 / 3 * 1e-5 });
            LogicalTopology topology = LogicalTopologies.Of(hosts, links, switches);
            var request =
                new SynthesisRequest(
                    topology, CustomSchedule.Collectives[seed % 5], 100L << random.Next(12), random.Next(hosts));

            TimedSchedule found = Greedy.Solve(request);
            CustomSchedule read =
                ScheduleFile.ParseAndProve(Encoding.UTF8.GetBytes(ScheduleWriter.Write(found.Schedule)));

            Assert.True(found.Seconds >= request.LowerBound * (1 - 1e-9), $"Seed {seed} beats the bound.");
            Assert.Equal(found.Seconds, request.Time(new AlgorithmChoice(read.AsAlgorithm())));
            Assert.All(read.Hops, hop =>
                Assert.Contains(topology.NeighborGraph.Edges, edge => (edge.From, edge.To) == (hop.From, hop.To)));
        }
    }

    [Fact]
    public void Each_block_crosses_between_two_racks_once()
    {
        var request = new SynthesisRequest(
            LogicalTopologies.Example("two-racks.yaml"), Collective.AllGather, 1 << 20)
        { Chunks = 1 };

        TimedSchedule found = Greedy.Solve(request);

        Assert.Equal(8, found.Schedule.Hops.Where(hop => hop.From % 2 != hop.To % 2).Sum(hop => hop.Chunks.Length));
        Assert.InRange(found.Seconds / request.LowerBound, 1, 1.5);
    }

    [Fact]
    public void The_bound_is_that_of_the_tightest_of_all_cuts()
    {
        for (int seed = 0; seed < TestScale.Pick(20, 200); seed++)
        {
            var random = new Random(seed);
            Link[] links =
                LogicalTopologies.RandomLinks(7, random, 0.3, (from, to) => new Link(from, to, random.Next(1, 50), 0));
            LogicalTopology topology = LogicalTopologies.Of(5, links, switches: 2);
            double Tightest(Func<int, int, double> blocks) => Enumerable.Range(0, 1 << 7)
                .Where(set => (set & 31) is not (0 or 31))
                .Max(set => blocks(set, int.PopCount(set & 31)) * 1000 /
                    links.Where(link => ((set >> link.From) & ~(set >> link.To) & 1) == 1).Sum(link => link.Rate));
            double Bound(Collective collective) => new SynthesisRequest(topology, collective, 5000).LowerBound;

            Assert.Equal(Tightest((_, inside) => inside), Bound(Collective.AllGather), precision: 6);
            Assert.Equal(Tightest((_, inside) => 5 - inside), Bound(Collective.ReduceScatter), precision: 6);
            Assert.Equal(Tightest((set, _) => 5 * (set & 1)), Bound(Collective.Broadcast), precision: 6);
            Assert.InRange(Bound(Collective.AllToAll) / Tightest((_, inside) => inside * (5 - inside)), 0.6, 1 + 1e-9);
        }
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void Schedules_made_for_the_true_latencies_are_faster_than_those_for_the_mean()
    {
        double[] gains = [.. Enumerable.Range(0, 6).Select(seed =>
        {
            var random = new Random(seed);
            Link[] links = LogicalTopologies.RandomLinks(
                8, random, 0.4, (from, to) => new Link(from, to, 25e9, (0.01 + (0.99 * random.NextDouble())) * 1e-6));
            double mean = links.Average(link => link.Latency);
            var real = new SynthesisRequest(LogicalTopologies.Of(8, links), Collective.AllGather, 32_000);
            var blind = new SynthesisRequest(
                LogicalTopologies.Of(8, links.Select(link => link with { Latency = mean })), real.Collective,
                real.Bytes);
            return 1 - (Greedy.Solve(real).Seconds / real.Time(new(Greedy.Solve(blind).Schedule.AsAlgorithm())));
        })];

        Assert.InRange(gains.Average(), 0.05, 0.5);
    }

    [Fact]
    public void Ranks_that_no_relay_joins_are_refused_by_name()
    {
        Topology chain = TopologyFile.Parse("""
            relay: true
            nodes: [east, west, gateway]
            links:
              - {from: east, to: gateway, bandwidth: 1Gbit/s, latency: 5ms}
              - {from: gateway, to: west, bandwidth: 1Gbit/s, latency: 5ms}
            """u8);

        var error = Assert.Throws<PlanningException>(() =>
            new LogicalTopology(RankNetwork.OnHostsOf(chain, 2), ["east", "west"], agents: true));

        Assert.StartsWith("Rank 0 on east has no way to rank 1 on west", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_search_cancelled_at_once_ends_with_nothing() => Assert.Throws<OperationCanceledException>(() =>
        Greedy.Solve(new SynthesisRequest(LogicalTopologies.Example("two-racks.yaml"), Collective.AllGather, 1024),
            new(canceled: true)));
}
