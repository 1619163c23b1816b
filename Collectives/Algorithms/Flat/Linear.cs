using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Linear: the root exchanges one message with every other rank.</summary>
/// <remarks>
/// Broadcast and reduce cost (p-1)·(α + n·β); scatter and gather cost (p-1)·α + n(p-1)/p·β. Nothing is relayed, so a
/// rank needs no counts but its own.
/// </remarks>
internal static class Linear
{
    private static readonly Family Family =
        new("linear", "The root talks to every rank itself; for few ranks, or large blocks.") { Aliases = ["star"] };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Family.FromBroadcast((team, work) => Deal(team, work.Root, _ => work.Vector)),
        .. Family.FromScatter((team, work) => Deal(team, work.Root, rank => work.Blocks[rank], work.CountsAreLocal))
            .Select(algorithm => algorithm with { ServesLocalCounts = true }),
    ];

    public static void Gather(Team team, int root, Region[] blocks) =>
        team.Reverse(forward => Deal(forward, root, rank => blocks[rank]));

    private static void Deal(Team team, int root, Func<int, Region> meantFor, bool evenIfEmpty = false)
    {
        if (team.Rank != root)
        {
            team.Receive(root, meantFor(team.Rank), evenIfEmpty);
            return;
        }

        for (int distance = 1; distance < team.Size; distance++)
            team.Send(team.Ahead(distance), meantFor(team.Ahead(distance)), evenIfEmpty: evenIfEmpty);
    }
}
