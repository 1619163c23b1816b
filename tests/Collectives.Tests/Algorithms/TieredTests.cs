using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Tests.Schedules;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class TieredTests
{
    private const int Whole = 840;

    private static readonly RankLayout TwoRacks = Entries.Interleaved(8, 2);

    public static TheoryData<string> Names => ["hierarchical", "hierarchical-leader", "hierarchical-pipeline"];

    [Theory, MemberData(nameof(Names))]
    public void Each_element_crosses_between_two_racks_as_seldom_as_it_can(string name)
    {
        Assert.Equal([Whole, Whole], Crossing($"allreduce {name}", TwoRacks));
        Assert.Equal([Whole / 2, Whole / 2], Crossing($"allgather {name}", TwoRacks));
        Assert.Equal([Whole / 2, Whole / 2], Crossing($"reduce-scatter {name}", TwoRacks));
        Assert.Equal([0, Whole], Crossing($"broadcast {name}", TwoRacks, root: 3));
        Assert.Equal([Whole, 0], Crossing($"reduce {name}", TwoRacks, root: 3));
    }

    [Theory, MemberData(nameof(Names))]
    public void Unequal_racks_add_no_crossings(string name)
    {
        RankLayout unequal = RankLayout.Flat(7) with { Groups = [0, 1, 0, 0, 1, 0, 0] };

        Assert.Equal([Whole, Whole], Crossing($"allreduce {name}", unequal));
        Assert.Equal([Whole * 5 / 7, Whole * 2 / 7], Crossing($"allgather {name}", unequal));
    }

    [Theory]
    [InlineData("allreduce", Whole / 8, 8), InlineData("allgather", Whole / 8, 3), InlineData("broadcast", Whole, 6)]
    public void The_pipeline_keeps_the_slow_link_busy_from_start_to_end(string collective, int messageCount, int depth)
    {
        var request = Entries.Request($"{collective} hierarchical-pipeline", TwoRacks, Whole);
        var run = new SegmentedRun(Scenario.Uniform(request), (rank, _) => rank);

        // In each tick, every step that can do so advances by one element.
        List<bool> crossed = [];
        while (run.Ready() is { Count: > 0 } ready)
        {
            crossed.Add(ready.Any(next =>
                run.Step(next.At) is { Receives: true } step && (step.Peer + next.At.Rank) % 2 == 1));
            ready.ForEach(next => run.Advance(next.At, 1));
        }

        Assert.True(run.IsComplete);
        Assert.InRange(crossed.Count, messageCount, messageCount + depth);
        Assert.InRange(crossed.Count(busy => !busy), 0, depth);
    }

    /// <summary>The elements that leave each of two groups.</summary>
    private static long[] Crossing(string entry, RankLayout layout, int root = 0)
    {
        long[] leaving = [0, 0];
        foreach ((int rank, Schedule schedule) in Entries.Request(entry, layout, Whole, root).BuildAll().Index())
        {
            leaving[layout.Groups[rank]] += schedule.Steps
                .Where(step => step.Kind == StepKind.Send && layout.Groups[step.Peer] != layout.Groups[rank])
                .Sum(step => step.Count);
        }

        return leaving;
    }
}
