namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Keeps rank order for any root, in a reduce that keeps it only if the root is first or last.</summary>
internal static class RankOrder
{
    /// <summary>For a call that demands the order, reduces to rank 0 and forwards the result: one more hop.</summary>
    public static Algorithm OnDemand(Algorithm reduce) => reduce with
    {
        KeepsRankOrder = true,
        OrdersOnDemand = true,
        Build = (team, work) =>
        {
            int end = work.InRankOrder ? 0 : work.Root;
            reduce.Build(team, work with { Root = end });
            Forward(team, end, work);
        },
    };

    public static void Forward(Team team, int end, Workspace work)
    {
        if (team.Rank == end && end != work.Root)
            team.Send(work.Root, work.Vector);
        if (team.Rank == work.Root && end != work.Root)
            team.Receive(end, work.Vector);
    }
}
