using System.Collections.Immutable;
using System.Text;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Algorithms.Relayed;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning;
using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Collectives.Tests.Algorithms.Relayed;

/// <summary>Times relayed gathers in the paper's model: a chunk takes one step, and rank 0 is the root.</summary>
public sealed class RelayedGatherTests
{
    public static TheoryData<string> All =>
        [.. RelayedGathers.Entries.Select(entry => $"{entry.Collective.Name} {entry.Name}")];

    [Theory]
    [InlineData("scatterv farthest-first", new long[] { 0, 0, 0, 0, 4, 3 }, 10)]
    [InlineData("gatherv nearest-first", new long[] { 0, 0, 0, 0, 4, 3 }, 10)]
    [InlineData("scatterv farthest-first", new long[] { 0, 16, 16, 16, 16, 16, 16, 16 }, 112)]
    [InlineData("gatherv shoulder-tap", new long[] { 0, 2, 3, 0, 2, 1 }, 11)]
    [InlineData("gatherv shoulder-tap", new long[] { 0, 1, 1, 1, 1 }, 8)]
    [InlineData("gatherv certified", new long[] { 0, 2, 3, 0, 2, 1 }, 21)]
    public void A_path_takes_the_published_steps(string entry, long[] chunks, int steps) =>
        Assert.Equal(steps, Steps(entry, chunks, Path(chunks.Length)));

    [Fact]
    public void Certificates_carry_the_published_lags()
    {
        ScheduleRequest request = Request("gatherv certified", [0, 2, 3, 0, 2, 1], Path(6));

        CountExchange[] ended =
            InMemoryCountExchange.Of(request.Problem, request.Choice.Algorithm.BeginCountExchange!).Exchanges;

        Assert.Equal([5, 3, 3, 4, 2, 1], ended.Select(each => ((Certified)each).Certificate.Lag));
    }

    [Theory, InlineData("scatterv farthest-first"), InlineData("gatherv nearest-first")]
    public void Any_tree_takes_the_fewest_steps_that_an_order_can(string entry)
    {
        var random = new Random(1);
        for (int trial = 0; trial < TestScale.Pick(200, 10000); trial++)
        {
            (long[] chunks, int[] parents) = RandomTree(random);
            int Depth(int rank) => rank == 0 ? 0 : 1 + Depth(parents[rank]);
            int[] senders = [.. Enumerable.Range(1, chunks.Length - 1).Where(rank => chunks[rank] > 0)];

            Assert.Equal(
                senders.Select(rank => Depth(rank) - 1
                    + senders.Where(other => Depth(other) >= Depth(rank)).Sum(other => chunks[other]))
                    .DefaultIfEmpty().Max(),
                Steps(entry, chunks, parents));
        }
    }

    [Fact]
    public void Any_path_takes_the_steps_of_the_formulas()
    {
        var random = new Random(2);
        for (int trial = 0; trial < TestScale.Pick(200, 10000); trial++)
        {
            long[] chunks = [.. RandomTree(random).Chunks, 1];
            int hosts = chunks.Length - 1;
            ScheduleRequest certified = Request("gatherv certified", chunks, Path(chunks.Length));
            long lag = ((Certified)InMemoryCountExchange.Of(
                certified.Problem, certified.Choice.Algorithm.BeginCountExchange!).Exchanges[0])
                .Certificate.Lag;

            Assert.Equal(
                Enumerable.Range(1, hosts).Where(rank => chunks[rank] > 0)
                    .Max(rank => (2 * rank) - (rank < hosts ? 0 : 1) + chunks[rank..].Sum()),
                Steps("gatherv shoulder-tap", chunks, Path(chunks.Length)));
            Assert.Equal((2 * hosts) + lag + chunks.Sum() - 2, Steps("gatherv certified", chunks, Path(chunks.Length)));
        }
    }

    [Theory, MemberData(nameof(All))]
    public void Messages_keep_to_links_and_relays_hold_one_window(string entry)
    {
        var random = new Random(3);
        for (int trial = 0; trial < TestScale.Pick(50, 2500); trial++)
        {
            (long[] chunks, int[] parents) = RandomTree(random);
            parents = entry.EndsWith("tap", StringComparison.Ordinal) ? Path(chunks.Length) : parents;
            ScheduleRequest request =
                Request(entry, [.. chunks.Select(count => 20 * count)], parents, random.Next(chunks.Length));

            foreach ((int rank, Schedule schedule) in request.BuildAll().Index())
            {
                const int OfCountExchange = 2;
                Assert.InRange(schedule.ScratchCount, 0, ChunkRelay.Window.Default + OfCountExchange);
                Assert.All(
                    schedule.Steps.Where(step => !step.IsLocal),
                    step => Assert.True(parents[rank] == step.Peer || parents[step.Peer] == rank));
            }
        }
    }

    [Fact]
    public void The_planner_relays_where_the_topology_says_so_and_nowhere_else()
    {
        Algorithm[] Chosen(RankNetwork network) => [.. Planner.Plan(new PlanRequest("", network)).Rows
            .Select(row => row.Choice.Algorithm)
            .Where(algorithm => algorithm.Collective is Collective.GatherV or Collective.Scatter)];
        NetworkModel line = Line();

        Assert.All(Chosen(line.Among(["a", "b", "c"])), algorithm => Assert.True(algorithm.Relays));
        Assert.All(Chosen(line.Among(["a", "b", "b"])), algorithm => Assert.False(algorithm.Relays));
    }

    [Fact]
    public void Ranks_with_no_rank_between_them_are_refused_by_name() => Assert.StartsWith(
        "Rank 0 on a has no way to rank 1 on c",
        Assert.Throws<PlanningException>(() => Planner.Plan(new PlanRequest("", Line().Among(["a", "c"])))).Message);

    private static NetworkModel Line() => new(
        [new("a", "a"), new("b", "b"), new("c", "c")],
        TopologyFile.Parse(Encoding.UTF8.GetBytes("""
            relay: true
            nodes: [a, b, c, {name: switch, kind: switch}]
            links:
              - {from: a, to: b, bandwidth: 1Gbit/s, latency: 20us}
              - {from: b, to: switch, bandwidth: 1Gbit/s, latency: 20us}
              - {from: c, to: switch, bandwidth: 1Gbit/s, latency: 20us}
            """)));

    private static int[] Path(int ranks) => [.. Enumerable.Range(-1, ranks)];

    private static (long[] Chunks, int[] Parents) RandomTree(Random random)
    {
        int[] ranks = [.. Enumerable.Range(0, random.Next(2, 12))];
        return (
            [.. ranks.Select(rank => rank == 0 ? 0 : random.NextInt64(5))],
            [.. ranks.Select(rank => rank == 0 ? -1 : random.Next(rank))]);
    }

    private static ScheduleRequest Request(string entry, long[] chunks, int[] parents, int root = 0)
    {
        Algorithm algorithm = Entries.Find(entry);
        var choice = new AlgorithmChoice(algorithm);
        var links =
            new Adjacency(parents.Skip(1).Select((parent, index) => ImmutableArray.Create(parent, index + 1)), true);
        return new ScheduleRequest(
            choice with { Parameters = choice.Parameters.Add("chunk", 1) },
            algorithm.Collective.IsIrregular
                ? SimulatedCall.UnevenShape(algorithm.Collective, chunks, root)
                : new CallShape(algorithm.Collective, chunks.Length, chunks[1], root),
            RankLayout.Flat(chunks.Length) with { Adjacency = links },
            Rank: 0);
    }

    private static long Steps(string entry, long[] chunks, int[] parents)
    {
        ScheduleRequest request = Request(entry, chunks, parents);
        return new SimulatedCall(request.Choice, request.Shape, request.Layout).Rounds;
    }
}
