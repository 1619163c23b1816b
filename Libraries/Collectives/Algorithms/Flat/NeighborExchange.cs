namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Neighbour exchange: a rank swaps two blocks at a time with its left and right neighbours in turn.</summary>
/// <remarks>
/// As in Open MPI. Allgather and reduce-scatter cost p/2·α + n(p-1)/p·β, and allreduce twice that. An odd number of
/// ranks runs a ring.
/// </remarks>
internal static class NeighborExchange
{
    public static IEnumerable<Algorithm> Entries =>
        new Family("neighbor-exchange", "Ring neighbours swap pairs of blocks, in half a ring's rounds; for even p.")
            .WithCost(ranks => Cost.OfBlocks(ranks, ranks % 2 == 0 ? ranks / 2 : ranks - 1))
            .FromAllGather((team, work) => AllGather(team, work.Blocks));

    public static void AllGather(Team team, Region[] blocks)
    {
        if (team.Size % 2 == 1)
        {
            Ring.AllGather(team, blocks);
            return;
        }

        int partner = team.Rank ^ 1;
        Region PairAhead(int pairs) =>
            Region.Concat(blocks[team.Ahead(2 * pairs) & ~1], blocks[team.Ahead(2 * pairs) | 1]);

        team.Send(partner, blocks[team.Rank]);
        team.Receive(partner, blocks[partner]);
        Region latest = PairAhead(0);
        for (int round = 1; round < team.Size / 2; round++)
        {
            int side = round % 2 == 0 ? partner - team.Rank : team.Rank - partner;
            team.Send(team.Ahead(side), latest);
            latest = PairAhead(side * ((round + 1) / 2));
            team.Receive(team.Ahead(side), latest);
        }
    }
}
