namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>A linear gather in which the root requests one rank's block at a time, which limits incast.</summary>
/// <remarks>
/// As in Open MPI. A rank answers the request with a short piece and then the rest, and the root asks the next rank
/// once the short piece is in. The cost is about 2(p-1)·α + n(p-1)/p·β.
/// </remarks>
internal static class LinearSync
{
    private static readonly Parameter First = new("first", "The bytes in a rank's first piece.", 1024, 1, 1 << 30);

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("linear-sync", "The root calls on each rank in turn; for large blocks and shallow switch buffers.")
        {
            Parameters = [First],
        }.WithCost(ranks => Cost.OfBlocks(ranks, 2 * (ranks - 1))).For(Collective.Gather, Gather),
    ];

    private static void Gather(Team team, Workspace work)
    {
        (Region Head, Region Tail) Pieces(int rank)
        {
            Region block = work.Blocks[rank];
            long head = Math.Min(Math.Max(work.ValueOf(First) / work.ElementBytes, 1), block.Count);
            return (block.Slice(0, head), block.Slice(head, block.Count - head));
        }

        // An empty message cannot be made to wait, so the request is one dummy element.
        Region call = team.Scratch(1);
        if (team.Rank != work.Root)
        {
            (Region head, Region tail) = Pieces(team.Rank);
            team.Receive(work.Root, head.Count > 0 ? call : Region.Empty);
            team.Emit(new Step(StepKind.Send) { Peer = work.Root, Source = head, AfterPrevious = true });
            team.Send(work.Root, tail, paced: true);
            return;
        }

        int[] senders = [.. Enumerable.Range(1, team.Size - 1).Select(team.Ahead)
            .Where(rank => work.Blocks[rank].Count > 0)];
        team.Emit(new Step(StepKind.Clear) { Target = senders is [] ? Region.Empty : call });
        foreach (int rank in senders)
        {
            team.Emit(new Step(StepKind.Send) { Peer = rank, Source = call, AfterPrevious = true });
            team.Receive(rank, Pieces(rank).Head);
        }

        foreach (int rank in senders)
            team.Receive(rank, Pieces(rank).Tail);
    }
}
