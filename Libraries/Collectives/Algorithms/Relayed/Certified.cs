namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A gather on any tree: a token goes down, certificates come up, and start orders go down.</summary>
/// <remarks>
/// A certificate gives a subtree's size and its lag: the steps from an order until it can send without a gap. A rank
/// sends its own block, and then its children's streams by rising lag. That is three short messages for each edge.
/// Credits stand in for the start times of the paper's orders, and all subtrees hold the token at once.
/// </remarks>
internal sealed class Certified(int me, GatherProblem call) : CountExchange(me, call)
{
    private readonly GatherTree tree = RelayTree.Of(call, call.ValueOf(Fanout));
    private readonly List<RangeSummary> certificates = [];

    public static Parameter Fanout { get; } = RelayTree.Fanout with { Default = 4 };

    public RangeSummary Certificate => Certify(Rank, certificates);

    public override IEnumerable<ExchangeRound> Rounds()
    {
        // An edge's round is its child's index in a depth-first walk, counted backwards on the way up.
        int[] place = new int[Call.Ranks];
        foreach ((int index, int rank) in RelayTree.Walk(Root, tree.ChildrenOf).Index())
            place[rank] = index;
        (int? parent, IReadOnlyList<int> children) = (tree.ParentOf(Rank), tree.ChildrenOf(Rank));
        int turn = 2 * Call.Ranks;

        IEnumerable<ExchangeRound> Downwards(int first) => children
            .Select(child => new ExchangeRound(first + place[child]) { To = child })
            .Prepend(new ExchangeRound(first + place[Rank]) { From = parent })
            .Skip(parent is null ? 1 : 0);

        foreach (ExchangeRound token in Downwards(0))
            yield return token;
        foreach (int child in children.Reverse())
        {
            yield return new ExchangeRound(turn - place[child]) { From = child };
            if (!Accepts(tree.Subtree(child)))
                yield break;
            certificates.Add(Received);
        }

        if (parent is not null)
            yield return new ExchangeRound(turn - place[Rank]) { To = parent, Sent = Certificate };
        foreach (ExchangeRound order in Downwards(turn))
            yield return order;
    }

    public void Gather(Team team, Workspace work)
    {
        Func<int, Region>? streamOf = Rank == Root ? Streams(work) : null;
        new ChunkRelay(team, work).GatherEvenly(tree.ParentOf(Rank), [.. ByLag(certificates).Select(child =>
            new StreamPart(
                (int)child.Collector, child.Size / work.ElementBytes, streamOf?.Invoke((int)child.Collector)))]);
    }

    private static IEnumerable<RangeSummary> ByLag(IEnumerable<RangeSummary> children) =>
        children.OrderBy(child => child.Lag).ThenBy(child => child.Collector);

    private RangeSummary Certify(int rank, List<RangeSummary> children)
    {
        RangeSummary all = RangeSummary.Of(rank, rank == Root ? 0 : Call.Sizes[rank]);
        long wait = 0;
        foreach (RangeSummary child in ByLag(children))
        {
            wait = Math.Max(wait, child.Lag - (all.Size / Call.ValueOf(ChunkRelay.Chunk)));
            all = all.Merge(child);
        }

        return all with { Lag = children.Count + 1 + wait };
    }

    /// <summary>The root has all counts, so it can tell in what order a subtree's blocks will come.</summary>
    private Func<int, Region> Streams(Workspace work)
    {
        var certified = new RangeSummary[Call.Ranks];
        List<RangeSummary> Below(int rank) => [.. tree.ChildrenOf(rank).Select(child => certified[child])];
        foreach (int rank in Enumerable.Reverse(RelayTree.Walk(Root, tree.ChildrenOf)))
            certified[rank] = Certify(rank, Below(rank));
        return top => Region.Concat(RelayTree
            .Walk(top, rank => ByLag(Below(rank)).Select(child => (int)child.Collector))
            .Select(rank => work.Blocks[rank]));
    }
}
