using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Topologies;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis.Tests;

public sealed class TeCclTests
{
    [Fact]
    public void On_small_graphs_it_equals_brute_force_even_where_greedy_does_not()
    {
        int improved = 0;
        for (int seed = 0; seed < 24; seed++)
        {
            var random = new Random(seed);
            Link[] links = Terrains.RandomLinks(
                4, random, density: 0.35, (from, to) => new Link(from, to, 1.0 / random.Next(1, 4), random.Next(3)));
            Brief brief = seed % 2 == 0
                ? new(Terrains.Of(4, links), Collective.AllGather, bytes: 4) { Chunks = 1 }
                : new(Terrains.Of(4, links), Collective.Broadcast, bytes: 3) { Chunks = 3 };
            double optimum = new BruteForce(4, links, seed % 2 == 0 ? [0, 1, 2, 3] : [0, 0, 0]).Optimum();

            Finding found = Solve(brief);

            Assert.True(Math.Abs(found.Seconds - optimum) < 1e-9, $"Seed {seed}: {found.Seconds}, not {optimum}.");
            improved += Greedy.Solve(brief).Seconds > optimum + 1e-9 ? 1 : 0;
        }

        Assert.NotEqual(0, improved);
    }

    [Fact]
    public void The_linear_program_splits_blocks_between_a_slow_link_and_a_detour()
    {
        Terrain triangle = Terrains.Parse("""
            nodes: [a, b, c]
            links:
              - {from: a, to: b, bandwidth: 1GB/s, latency: 0}
              - {from: a, to: c, bandwidth: 3GB/s, latency: 0}
              - {from: b, to: c, bandwidth: 3GB/s, latency: 0}
            """);
        var brief = new Brief(triangle, Collective.AllToAll, bytes: 3 << 20);

        Finding found = Solve(brief);

        // Two blocks leave a by links of 1 and 3 GB/s. Without the detour it would take twice as long.
        Assert.Equal((2 << 20) / 4e9, brief.LowerBound, precision: 12);
        Assert.InRange(found.Seconds / brief.LowerBound, 1 - 1e-9, 1.03);
    }

    [Theory]
    [InlineData("Fastest"), InlineData("Slowest")]
    public void Every_collective_is_solved_across_switches(string mode)
    {
        Terrain terrain = Terrains.Parse("""
            nodes: [a, b, c, {name: s, kind: switch}]
            links:
              - {from: a, to: s, bandwidth: 1GB/s, latency: 1us}
              - {from: b, to: s, bandwidth: 2GB/s, latency: 3us, overhead: 1us}
              - {from: c, to: s, bandwidth: 3GB/s, latency: 2us}
            """);
        foreach (Collective collective in Itinerary.Collectives)
        {
            var brief = new Brief(terrain, collective, bytes: 12_000, root: 1) { Chunks = 2 };
            Assert.InRange(Solve(brief, Enum.Parse<EpochMode>(mode)).Seconds / brief.LowerBound, 1, 4);
        }
    }

    private static Finding Solve(Brief brief, EpochMode mode = EpochMode.Fastest)
    {
        var podium = new Podium(brief);
        Method.TeCcl(mode).Search(podium, Patience.For(work: brief.Nodes == 4 ? 10 : 0.05));
        Finding found = podium.Conclude()!;
        Assert.Empty(ItineraryProof.Of(found.Itinerary).Problems);
        return found;
    }
}
