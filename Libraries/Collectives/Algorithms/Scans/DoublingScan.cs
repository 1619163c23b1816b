namespace Tutti.Collectives.Algorithms.Scans;

/// <summary>
/// Recursive-doubling scan: partners swap the totals of their runs, and the higher extends its prefix.
/// </summary>
/// <remarks>The algorithm serves any rank count, and costs at most ⌈log p⌉·(α + n·β).</remarks>
internal static class DoublingScan
{
    private static readonly Family Family =
        new("recursive-doubling", "Partners swap running totals in log p rounds; for small vectors.");

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.Reproducible(Collective.Scan, (team, work) => Scan(team, work.Vector, inclusive: true)),
        Family.Reproducible(Collective.ExScan, (team, work) => Scan(team, work.Vector, inclusive: false)),
    ];

    private static void Scan(Team team, Region prefix, bool inclusive)
    {
        Region total = prefix;
        Region runningTotal = team.Scratch(prefix.Count), arrived = team.Scratch(prefix.Count);
        bool hasPrefix = inclusive;
        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            int partner = team.Rank ^ distance;
            if (partner >= team.Size)
                continue;

            // The total of the two runs matters only if some rank lies beyond them.
            bool totalMatters = (team.Rank | ((2 * distance) - 1)) + 1 < team.Size;
            bool isHigher = team.Rank > partner;
            if (totalMatters || !isHigher)
                team.Send(partner, total);
            if (totalMatters || isHigher)
                team.Receive(partner, arrived);
            if (totalMatters)
            {
                team.Reduce(isHigher ? arrived : total, isHigher ? total : arrived, runningTotal);
                total = runningTotal;
            }

            if (isHigher && hasPrefix)
                team.Reduce(arrived, prefix, prefix);
            else if (isHigher)
                team.Copy(arrived, prefix);
            hasPrefix |= isHigher;
        }
    }
}
