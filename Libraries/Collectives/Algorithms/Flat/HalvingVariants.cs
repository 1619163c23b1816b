namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Two more reduce-scatters between partners that differ in one bit. Other rank counts are folded.</summary>
/// <remarks>
/// Halving with the farthest partner first costs log p·α + n(p-1)/p·β, and each message is one extent.
/// Recursive doubling sends all but the blocks of a rank's own run, for log p·α + n(log p - (p-1)/p)·β.
/// </remarks>
internal static class HalvingVariants
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("far-first-halving", "Recursive halving from the farthest partner on, in adjacent blocks.")
            .WithCost(ranks => Folded(ranks, core => Cost.OfBlocks(core, Cost.Log(core))))
            .For(Collective.ReduceScatter, (team, work) => HalvingDoubling.ReduceScatter(team, work.Blocks, FarFirst)),
        new Family("recursive-doubling", "Partners swap nearly the whole vector in log p rounds; for tiny vectors.")
            .WithCost(ranks => Folded(ranks, core => new Cost(Cost.Log(core), Cost.Log(core) - 1 + (1.0 / core))))
            .Reproducible(Collective.ReduceScatter, (team, work) =>
                HalvingDoubling.ReduceScatter(team, work.Blocks, Doubling)),
    ];

    private static Cost Folded(int ranks, Func<int, Cost> core) => core(1 << int.Log2(ranks)).Reducing()
        + (int.IsPow2(ranks) ? default : new Cost(2, 1) { Reduced = 1 });

    private static void FarFirst(Team team, Region[] blocks)
    {
        for (int distance = team.Size / 2; distance > 0; distance /= 2)
        {
            Region RunOf(int rank) => Region.Concat(blocks[(rank & -distance)..((rank & -distance) + distance)]);

            team.Send(team.Rank ^ distance, RunOf(team.Rank ^ distance));
            team.ReceiveReduce(team.Rank ^ distance, RunOf(team.Rank));
        }
    }

    private static void Doubling(Team team, Region[] blocks)
    {
        Region[] sums = [.. blocks], spares = Array.ConvertAll(blocks, block => team.Scratch(block.Count));
        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            int partner = team.Rank ^ distance;
            Region AllBut(int rank) => Region.Concat(sums.Where((_, block) => (block ^ rank) >= distance));

            team.Send(partner, AllBut(team.Rank));
            Region before = AllBut(partner);

            // A block that is both sent and reduced into switches to its other buffer.
            foreach (int block in Enumerable.Range(0, team.Size).Where(block => (block ^ team.Rank) >= 2 * distance))
                (sums[block], spares[block]) = (spares[block], sums[block]);
            team.ReceiveReduce(partner, before, AllBut(partner));
        }
    }
}
