using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>A broadcast as a scatter and an allgather; a reduce as a reduce-scatter and a gather.</summary>
/// <remarks>
/// Van de Geijn's broadcast and Rabenseifner's reduce, here with a binomial tree and any pattern.
/// For a power of two, each costs 2·log p·α + 2n(p-1)/p·β.
/// </remarks>
internal static class ScatterAllGather
{
    private static readonly Parameter Phase = Pattern.Choice("pattern", "among all ranks");

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("scatter-allgather", "The root deals out blocks, which the ranks then share; for large vectors.")
        {
            Aliases = ["van-de-geijn"],
            Parameters = [Phase],
        }.For(Collective.Broadcast, (team, work) =>
        {
            Region[] blocks = work.Vector.Split(team.Size);
            KnomialTree.Scatter(team, work.Root, blocks);
            Pattern.Of(work, Phase).AllGather(team.SkippingSendsTo(work.Root), blocks);
        }),
        new Family("reduce-scatter-gather", "Each rank reduces one block, and the root collects; for large vectors.")
        {
            Aliases = ["rabenseifner", "rhd"],
            Parameters = [Phase],
        }.For(Collective.Reduce, (team, work) =>
        {
            Region[] blocks = work.Vector.Split(team.Size);
            Pattern.Of(work, Phase).ReduceScatter(team, blocks);
            KnomialTree.Gather(team, work.Root, blocks);
        }),
    ];
}
