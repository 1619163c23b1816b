using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis.Tests;

public sealed class TeCclTests
{
    [Fact]
    public void On_small_graphs_it_equals_brute_force_even_where_greedy_does_not()
    {
        int improved = 0;
        for (int seed = 0; seed < TestScale.Pick(24, 240); seed++)
        {
            var random = new Random(seed);
            Link[] links = LogicalTopologies.RandomLinks(
                4, random, density: 0.35, (from, to) => new Link(from, to, 1.0 / random.Next(1, 4), random.Next(3)));
            SynthesisRequest request = seed % 2 == 0
                ? new(LogicalTopologies.Of(4, links), Collective.AllGather, bytes: 4) { Chunks = 1 }
                : new(LogicalTopologies.Of(4, links), Collective.Broadcast, bytes: 3) { Chunks = 3 };
            double optimum = new BruteForce(4, links, seed % 2 == 0 ? [0, 1, 2, 3] : [0, 0, 0]).Optimum();

            TimedSchedule found = Solve(request);

            Assert.True(Math.Abs(found.Seconds - optimum) < 1e-9, $"Seed {seed}: {found.Seconds}, not {optimum}.");
            improved += Greedy.Solve(request).Seconds > optimum + 1e-9 ? 1 : 0;
        }

        Assert.NotEqual(0, improved);
    }

    [Fact]
    public void The_linear_program_splits_blocks_between_a_slow_link_and_a_detour()
    {
        LogicalTopology triangle = LogicalTopologies.Parse("""
            nodes: [a, b, c]
            links:
              - {from: a, to: b, bandwidth: 1GB/s, latency: 0}
              - {from: a, to: c, bandwidth: 3GB/s, latency: 0}
              - {from: b, to: c, bandwidth: 3GB/s, latency: 0}
            """);
        var request = new SynthesisRequest(triangle, Collective.AllToAll, bytes: 3 << 20);

        TimedSchedule found = Solve(request);

        // Two blocks leave a by links of 1 and 3 GB/s. Without the detour it would take twice as long.
        Assert.Equal((2 << 20) / 4e9, request.LowerBound, precision: 12);
        Assert.InRange(found.Seconds / request.LowerBound, 1 - 1e-9, 1.03);
    }

    // The ratios to the lower bound are for allgather, alltoall, broadcast, reduce-scatter and allreduce. The bound
    // counts either latency or bandwidth, and at this size a schedule pays for both.
    [Theory]
    [InlineData("Fastest", new[] { 1.5, 1.5, 1.584, 1.625, 2 })]
    [InlineData("Slowest", new[] { 1.584, 1.5, 1.584, 1.584, 1.973 })]
    public void Every_collective_is_solved_across_switches(string mode, double[] achievedRatios)
    {
        LogicalTopology topology = LogicalTopologies.Parse("""
            nodes: [a, b, c, {name: s, kind: switch}]
            links:
              - {from: a, to: s, bandwidth: 1GB/s, latency: 1us}
              - {from: b, to: s, bandwidth: 2GB/s, latency: 3us, overhead: 1us}
              - {from: c, to: s, bandwidth: 3GB/s, latency: 2us}
            """);
        foreach ((int index, Collective collective) in CustomSchedule.Collectives.Index())
        {
            var request = new SynthesisRequest(topology, collective, bytes: 12_000, root: 1) { Chunks = 2 };
            double seconds = Solve(request, Enum.Parse<EpochMode>(mode)).Seconds;
            Assert.InRange(seconds / request.LowerBound, 1, achievedRatios[index] + 1e-9);
        }
    }

    private static TimedSchedule Solve(SynthesisRequest request, EpochMode mode = EpochMode.Fastest)
    {
        var tracker = new BestScheduleTracker(request);
        SynthesisMethod.TeCcl(mode).Search(tracker, Budgets.For(work: request.Nodes == 4 ? 10 : 0.05));
        TimedSchedule found = tracker.Finish()!;
        Assert.Empty(ScheduleProof.Of(found.Schedule).Problems);
        return found;
    }
}
