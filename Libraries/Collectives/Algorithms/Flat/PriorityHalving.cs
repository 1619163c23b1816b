namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Recursive halving block by block: what a partner must pass on first is reduced and sent first.</summary>
/// <remarks>
/// Reduction then overlaps transfer even if messages travel whole. The bits and the bytes are those of plain halving,
/// but a rank sends p-1 messages, not log p. Other rank counts than powers of two are folded.
/// </remarks>
internal static class PriorityHalving
{
    private static readonly Parameter Merge =
        new("merge", "Blocks for one partner share a message until it has about this many bytes.", 0, 0, 1 << 30);

    private static readonly Family Family =
        new("priority", "Recursive halving that reduces each block just before it leaves; for a costly operator.")
        {
            Parameters = [Merge],
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.WithCost(CostOf).Reproducible(Collective.ReduceScatter, (team, work) =>
            HalvingDoubling.ReduceScatter(team, work.Blocks, (core, blocks) => Halve(core, blocks, work))),
        Family.WithCost(ranks => CostOf(ranks) + Cost.OfBlocks(ranks, Cost.Log(ranks)))
            .Reproducible(Collective.AllReduce, (team, work) =>
                HalvingDoubling.AllReduce(team, work.Vector, (core, blocks) => Halve(core, blocks, work))),
    ];

    private static void Halve(Team core, Region[] blocks, Workspace work) => core.InRounds(receiveInTurn: false, team =>
    {
        long meanBytes = Math.Max(work.Vector.Count * work.ElementBytes / team.Size, 1);
        int merged = (int)Math.Clamp((work.ValueOf(Merge) + meanBytes - 1) / meanBytes, 1, team.Size);

        // A rank sends its blocks by falling priority, half of them in each round. Its own block has priority 0.
        IEnumerable<int[]> MessagesOf(int rank, int distance) => Enumerable
            .Range(team.Size / distance / 2, team.Size / distance / 2).Reverse()
            .Select(priority => Bits.Reversed(priority, team.Size) ^ rank).Chunk(merged);

        List<(int Partner, Region Operand)>[] arrived = [.. blocks.Select(_ => new List<(int, Region)>())];
        void Finish(int block)
        {
            foreach ((int partner, Region operand) in arrived[block])
            {
                bool isLower = partner < team.Rank;
                team.Reduce(isLower ? operand : blocks[block], isLower ? blocks[block] : operand, blocks[block]);
            }
        }

        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            int partner = team.Rank ^ distance;
            foreach (int[] message in MessagesOf(team.Rank, distance))
            {
                Array.ForEach(message, Finish);
                team.Send(partner, Region.Concat(message.Select(block => blocks[block])));
            }

            foreach (int[] message in MessagesOf(partner, distance))
            {
                foreach (int block in message)
                    arrived[block].Add((partner, team.Scratch(blocks[block].Count)));
                team.Receive(partner, Region.Concat(message.Select(block => arrived[block][^1].Operand)));
            }
        }

        Finish(team.Rank);
    });

    private static Cost CostOf(int ranks) =>
        Cost.OfBlocks(ranks, (1 << int.Log2(ranks)) - 1 + (int.IsPow2(ranks) ? 0 : 2)).Reducing();
}
