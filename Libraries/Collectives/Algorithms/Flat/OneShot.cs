namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>
/// One-shot allreduce: every rank sends its whole vector to every other, and reduces them all itself.
/// </summary>
/// <remarks>The cost is (p-1)·(α + n·β), in a single hop.</remarks>
internal static class OneShot
{
    private const int MaxRanks = 64;

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("one-shot", "Every rank sends everything to every rank, in one hop; for tiny vectors and few ranks.")
            .Reproducible(
                Collective.AllReduce,
                (team, work) => Direct.ReduceScatter(team, [.. Enumerable.Repeat(work.Vector, team.Size)])) with
        {
            StagesEveryVector = true,
            Limit = new RankLimit($"at most {MaxRanks} ranks", ranks => ranks <= MaxRanks),
        },
    ];
}
