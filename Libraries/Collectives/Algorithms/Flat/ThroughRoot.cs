using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>An allgather or a reduce-scatter as two rooted collectives, by way of rank 0.</summary>
/// <remarks>Each of the two has 2(p-1) messages, and costs the sum of its parts.</remarks>
internal static class ThroughRoot
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("gather-broadcast", "One rank collects the blocks and broadcasts them; for the fewest messages.")
        {
            Aliases = ["linear", "basic-linear"],
        }.WithCost(ranks => Collecting(ranks) + Cost.OfVectors(Cost.Log(ranks)))
            .For(Collective.AllGather, (team, work) =>
            {
                Linear.Gather(team, 0, work.Blocks);
                KnomialTree.Broadcast(team, 0, work.Vector);
            }),
        new Family("reduce-then-scatter", "One rank gets the sum and deals it out; for the fewest messages.")
            .WithCost(ranks => Cost.OfVectors(Cost.Log(ranks)).Reducing() + Collecting(ranks))
            .For(Collective.ReduceScatter, (team, work) =>
            {
                KnomialTree.Reduce(team, 0, work.Vector);
                Linear.Scatter(team, 0, work.Blocks);
            }) with { KeepsRankOrder = true },
    ];

    // This phase uses the root's other port, so it adds nothing to the load.
    private static Cost Collecting(int ranks) => Cost.OfBlocks(ranks, ranks - 1) with { Depth = 1, Load = 0 };
}
