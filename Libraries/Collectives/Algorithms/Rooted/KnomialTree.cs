namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>K-nomial tree: a rank's parent is its number with the lowest non-zero digit cleared.</summary>
/// <remarks>
/// Radix 2 is the binomial tree, in which broadcast and reduce cost ⌈log p⌉·(α + n·β), and allreduce twice that;
/// scatter and gather cost ⌈log p⌉·α + n(p-1)/p·β. Radix k has ⌈log_k p⌉ levels of up to k-1 messages each.
/// </remarks>
internal static class KnomialTree
{
    private const int Binomial = 2;

    private static readonly Parameter Radix =
        new("radix", "One more than a rank's children on each level.", 4, 2, 64) { Symbol = "k" };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Forms(
            new Family("binomial-tree", "A tree of depth log p, with the fewest messages; for small vectors.")
            {
                Aliases = ["binomial"],
            },
            _ => Binomial).Select(entry => entry.Collective switch
            {
                Collective.Reduce => RankOrder.OnDemand(entry),
                Collective.AllReduce => entry with { Aliases = entry.Aliases.Add("reduce-broadcast") },
                _ => entry,
            }),
        .. Forms(
            new Family("knomial-tree", "A flatter tree than the binomial; for small vectors when sends overlap.")
            {
                Aliases = ["knomial"],
                Parameters = [Radix],
            },
            work => work.ValueOf(Radix)).Select(entry => entry with { Variants = OtherRadixes(entry.Collective) }),
    ];

    public static void Broadcast(Team team, int root, Region vector, int radix = Binomial) =>
        Descend(team.RootedAt(root), radix, (_, _) => vector);

    public static void Reduce(Team team, int root, Region vector, int radix = Binomial) =>
        team.ReverseReducing(forward => Broadcast(forward, root, vector, radix));

    public static void Scatter(Team team, int root, Region[] blocks, int radix = Binomial) =>
        Descend(team.RootedAt(root), radix, (first, count) =>
            Region.Concat(Enumerable.Range(first + root, count).Select(rank => blocks[rank % team.Size])));

    public static void Gather(Team team, int root, Region[] blocks) =>
        team.Reverse(forward => Scatter(forward, root, blocks));

    public static void AllReduce(Team team, Region vector, int radix = Binomial)
    {
        Reduce(team, 0, vector, radix);
        Broadcast(team, 0, vector, radix);
    }

    private static VariantSource OtherRadixes(Collective collective) => ranks => ((int[])[3, 6, 8]).Select(radix =>
    {
        Tree tree = Tree.Of(ranks, rank => rank - (rank % (SpanOf(rank, ranks, radix) * radix)));
        Cost cost = collective switch
        {
            Collective.Broadcast => tree.BroadcastCost(),
            Collective.Reduce => tree.BroadcastCost().Reducing(),
            Collective.Scatter or Collective.Gather => tree.ScatterCost(),
            _ => tree.AllReduceCost(),
        };
        return new Variant(cost, (Radix, radix));
    });

    /// <summary>The most ranks in a rank's subtree.</summary>
    private static int SpanOf(int rank, int ranks, int radix)
    {
        int span = 1;
        while (span < ranks && rank % (span * radix) == 0)
            span *= radix;
        return span;
    }

    private static Algorithm[] Forms(Family family, Func<Workspace, int> radix)
    {
        void UpAndDown(Team team, Workspace work) => AllReduce(team, work.Vector, radix(work));

        return
        [
            .. family.FromBroadcast((team, work) => Broadcast(team, work.Root, work.Vector, radix(work))),
            .. family.FromScatter((team, work) => Scatter(team, work.Root, work.Blocks, radix(work))),
            family.For(Collective.AllReduce, UpAndDown),
            family.For(Collective.Barrier, UpAndDown),
        ];
    }

    /// <summary>Sends each subtree its data, which is looked up by the subtree's first rank and size.</summary>
    private static void Descend(Team team, int radix, Func<int, int, Region> dataFor)
    {
        Region Subtree(int first, int span) => dataFor(first, Math.Min(span, team.Size - first));

        int span = SpanOf(team.Rank, team.Size, radix);
        if (team.Rank > 0)
            team.Receive(team.Rank - (team.Rank % (span * radix)), Subtree(team.Rank, span));

        // The largest subtrees have the longest way to go, so they are served first.
        for (span /= radix; span > 0; span /= radix)
        {
            for (int child = team.Rank + span; child < Math.Min(team.Rank + (span * radix), team.Size); child += span)
                team.Send(child, Subtree(child, span));
        }
    }
}
