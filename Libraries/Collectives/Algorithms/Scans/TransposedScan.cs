using Tutti.Collectives.Algorithms.Flat;

namespace Tutti.Collectives.Algorithms.Scans;

/// <summary>Transposed scan: each rank computes all ranks' prefixes of one block, and sends them back.</summary>
/// <remarks>
/// The prefixes are formed as in Sklansky's adder, which gives them the trees of recursive doubling.
/// It costs 2(p-1)·α + 2n(p-1)/p·β.
/// </remarks>
internal static class TransposedScan
{
    private static readonly Family Family =
        new("direct", "Each rank scans one block for all ranks; for large vectors.");

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.Reproducible(Collective.Scan, (team, work) => Scan(team, work.Vector, lag: 0)),
        Family.Reproducible(Collective.ExScan, (team, work) => Scan(team, work.Vector, lag: 1)),
    ];

    /// <summary>Gives rank r the prefix that ends at rank r - <paramref name="lag"/>.</summary>
    private static void Scan(Team team, Region vector, int lag)
    {
        Region[] blocks = vector.Split(team.Size);
        Region own = blocks[team.Rank];
        Region[] prefixes = Direct.Transpose(team, blocks);
        if (lag > 0)
        {
            // This rank's block will receive another prefix, so its own operand moves to scratch.
            prefixes[team.Rank] = team.Scratch(own.Count);
            team.Copy(own, prefixes[team.Rank]);
        }

        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            foreach (int rank in Enumerable.Range(0, team.Size - lag).Where(rank => (rank & distance) != 0))
                team.Reduce(prefixes[rank - (rank % distance) - 1], prefixes[rank], prefixes[rank]);
        }

        // The prefix that ends at rank 0 is that rank's own vector.
        Direct.Exchange(
            team,
            rank => rank > 0 ? prefixes[rank - lag] : Region.Empty,
            rank => team.Rank > 0 ? blocks[rank] : Region.Empty);
        if (lag > 0 && team.Rank > 0)
            team.Copy(prefixes[team.Rank - lag], own);
    }
}
