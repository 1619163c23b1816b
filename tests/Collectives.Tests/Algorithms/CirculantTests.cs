using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Algorithms.Flat;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class CirculantTests
{
    [Fact]
    public void Six_ranks_have_the_known_tables() => Assert.Equal(
        [[-2, -3, -1], [0, -2, -1], [-3, 1, -1], [-2, -3, 2], [-1, -2, 0], [-3, -1, 1]],
        Enumerable.Range(0, 6).Select(new CirculantTables(6).Receives));

    [Fact]
    public void The_tables_of_every_rank_fit_together()
    {
        int maxSearches = (
            from ranks in Enumerable.Range(2, TestScale.Pick(300, 2000)).Concat([1023, 1024, 1025, 2050])
            from rank in Enumerable.Range(0, ranks)
            select CheckTables(ranks, rank)).Max();

        Assert.InRange(maxSearches, 1, 4);
    }

    [Fact]
    public void The_tables_of_millions_of_ranks_fit_together()
    {
        var random = new Random(9);
        Assert.All(
            Enumerable.Range(0, TestScale.Pick(4000, 400_000)).Select(_ => random.Next(2, 1 << 24)),
            ranks => Assert.InRange(CheckTables(ranks, random.Next(ranks)), 0, 4));
    }

    [Theory, InlineData("broadcast"), InlineData("reduce")]
    public void Blocks_take_the_fewest_rounds_and_each_reaches_each_rank_once(string collective)
    {
        foreach ((int ranks, int blocks) in
            from ranks in Enumerable.Range(2, 16).Concat([33, 70])
            from blocks in (int[])[1, 2, 5, 16]
            select (ranks, blocks))
        {
            ScheduleRequest call = Entries.Call($"{collective} circulant", ranks, 3 * blocks, ("n", blocks));
            var simulated = new SimulatedCall(call.Choice, call.Shape, call.Layout);

            Assert.Equal(
                (blocks - 1 + Cost.Log(ranks), (ranks - 1) * blocks, (ranks - 1) * 3 * blocks),
                (simulated.Rounds, simulated.Messages, simulated.Bytes));
            Assert.Equal(simulated.Rounds * (10 + 3), simulated.Time(new OnePortModel(ranks, 10, 1, 0)));
            call.AssertProved();
        }
    }

    [Fact]
    public void The_count_of_blocks_follows_from_the_costs() => Assert.Equal(
        (20 - 1 + 5) * (100 + (10_000 / 20)),
        Entries.Call("broadcast circulant", 20, 10_000).TimeIn(new OnePortModel(20, 100, 1, 0)));

    [Fact]
    public void An_allgather_in_blocks_takes_as_few_rounds_and_brings_each_byte_once()
    {
        foreach ((int ranks, int blocks) in
            from ranks in (int[])[2, 3, 6, 9, 16, 25] from blocks in (int[])[1, 2, 3, 8] select (ranks, blocks))
        {
            ScheduleRequest call = Uneven(ranks, rank => 8 + (rank % 3 * 11)).With(("blocks", blocks));
            Schedule[] schedules = call.BuildAll();

            Assert.Equal(blocks - 1 + Cost.Log(ranks), schedules.Rounds());
            Assert.All(schedules.Index(), rank => Assert.Equal(
                call.Shape.WholeCount - call.Shape.BlockCount(rank.Index), rank.Item.Receives().Elements()));
            call.AssertProved();
        }
    }

    [Fact]
    public void An_allgather_hardly_depends_on_who_holds_the_data()
    {
        const int ranks = 24, whole = ranks * 10_000;
        var model = new OnePortModel(ranks, 100, 1, 0);
        ScheduleRequest oneOwner = Uneven(ranks, rank => rank == 7 ? whole : 0);

        Assert.All(
            [Uneven(ranks, _ => whole / ranks), Uneven(ranks, rank => rank % 3 * whole / ranks), oneOwner],
            call => Assert.InRange(call.TimeIn(model), 0.9 * whole, 1.2 * whole));
        Assert.InRange(oneOwner.With(("blocks", 1)).TimeIn(model), 4 * whole, 6 * whole);
    }

    private static ScheduleRequest Uneven(int ranks, Func<int, long> count) =>
        Entries.Call("allgatherv circulant", ranks, 0) with
        {
            Shape = SimulatedCall.UnevenShape(Collective.AllGatherV, [.. Enumerable.Range(0, ranks).Select(count)]),
        };

    /// <summary>Returns how many receive tables the send table needed.</summary>
    private static int CheckTables(int ranks, int rank)
    {
        var tables = new CirculantTables(ranks);
        (int rounds, int own) = (tables.Rounds, tables.BaseBlock(rank));
        int[] receives = tables.Receives(rank);
        Assert.InRange(tables.Descents, 0, 2 * rounds);
        int[] sends = tables.Sends(rank);
        int searches = tables.Searches - 1;

        for (int round = 0; round < rounds; round++)
        {
            Assert.True(sends[round] == tables.Receives((rank + tables.Skip(round)) % ranks)[round]);
            Assert.True(rank == 0 || sends[round] == own - rounds || receives.AsSpan(0, round).Contains(sends[round]));
        }

        Assert.True(rank == 0 || receives.Order().SequenceEqual(
            Enumerable.Range(-rounds, rounds).Where(block => block != own - rounds).Append(own)));
        return searches;
    }
}
