namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>The catalogue's entries for trees that are shaped to fit a call's blocks.</summary>
internal static class IrregularTrees
{
    // An agent searches again for each list of counts, in time that grows with the cube of the ranks.
    private const int MaxRanksSearchedByDefault = 16;

    private static readonly RankLimit Searchable = new("at most 2,048 ranks", ranks => ranks <= 2048);
    private static readonly ImmutableArray<Parameter> CostParameters = AlphaBetaCosts.Parameters;
    private static readonly Parameter LowThreshold = Adaptive.Threshold with { Default = 256 << 10 };

    public static IEnumerable<Algorithm> Entries { get; } =
    [
        .. Shaped(new("binomial", "Aligned ranges of ranks join in pairs, whatever their sizes."), Adaptive.Oblivious),
        .. Shaped(
            new("adaptive", "A binomial tree in which the heavier side receives; for small and medium blocks.")
            {
                Parameters = [Adaptive.Rule, Adaptive.Threshold, .. CostParameters],
            },
            Adaptive.Build).Select(entry => entry with { RootChoosingSolver = Adaptive.Build }),
        .. Shaped(
            new("adaptive-threshold", "Adaptive, but large subtrees send straight to the root; for mixed blocks.")
            {
                Parameters = [Adaptive.Rule, LowThreshold, .. CostParameters],
            },
            problem => Adaptive.Build(problem.WithDefaults(LowThreshold))),
        .. Shaped(
            new("two-class", "One tree for large blocks and one for small; for a few spikes."), Adaptive.TwoClass),
        .. Searched(
            new("optimal", "The fastest tree of neighbouring ranges; for counts that recur.")
            {
                Parameters = CostParameters,
            },
            Optimal.Build),
        .. Searched(
            new("optimal-binary", "The fastest tree with two children a rank; a baseline.")
            {
                Parameters = CostParameters,
            },
            OptimalBinary.Build),
        .. Searched(
            new("optimal-hetero", "The fastest tree of neighbouring ranges where links between groups are slower.")
            {
                Aliases = ["heterogeneous"],
                Parameters = [Heterogeneous.Slowdown, .. CostParameters],
                NeedsGroups = true,
            },
            Heterogeneous.Build),
        .. WithCountExchange(
            new("adaptive-distributed", "Adaptive, built by the ranks from their own counts; for many small blocks.")
            {
                Parameters = [DistributedAdaptive.Rule, DistributedAdaptive.Threshold],
            },
            (rank, call) => new DistributedAdaptive(rank, call),
            (team, work, _) => ((DistributedAdaptive)work.CountExchange!).NodeOf(team, work)),
        .. WithCountExchange(
            new("padded", "Pads every block to the largest; the yardstick for the others."),
            (rank, call) => new Padded(rank, call),
            (team, work, gathers) => ((Padded)work.CountExchange!).NodeOf(team, work, gathers))
            .Select(entry => entry with { MaxRanksByDefault = 0 }),
        .. new Family("optimal-ordered", "The fastest tree that keeps rank order, given the groups; for small vectors.")
        {
            Parameters = [Heterogeneous.Slowdown],
        }.FromBroadcast(OrderedBroadcast).Select(entry =>
            entry with { KeepsRankOrder = true, Limit = Searchable, MaxRanksByDefault = MaxRanksSearchedByDefault }),
    ];

    private static Algorithm[] GatherAndScatter(Family family, Func<Team, Workspace, bool, GatherNode> node) =>
    [
        family.For(Collective.GatherV, (team, work) => node(team, work, true).Gather(team)),
        family.For(Collective.ScatterV, (team, work) => node(team, work, false).Scatter(team)),
    ];

    private static Algorithm[] Shaped(Family family, Func<GatherProblem, GatherTree> solver) =>
        GatherAndScatter(family, (team, work, _) => GatherProblem.Of(work).Solve(solver).NodeOf(team, work.Blocks));

    private static IEnumerable<Algorithm> Searched(Family family, Func<GatherProblem, GatherTree> solver) =>
        Shaped(family, solver).Select(entry => entry with
        {
            Limit = Searchable,
            MaxRanksByDefault = MaxRanksSearchedByDefault,
            RootChoosingSolver = solver,
        });

    private static IEnumerable<Algorithm> WithCountExchange(
        Family family, Func<int, GatherProblem, CountExchange> beginExchange,
        Func<Team, Workspace, bool, GatherNode> node) =>
        GatherAndScatter(family, node)
            .Select(entry => entry with { BeginCountExchange = beginExchange, ServesLocalCounts = true });

    /// <summary>Every message is the whole vector, so each costs the same and nothing is copied.</summary>
    private static void OrderedBroadcast(Team team, Workspace work)
    {
        GatherTree tree = new GatherProblem([.. Enumerable.Repeat(1L, team.Size)], work.Root)
        {
            Groups = work.Groups,
            Parameters = work.Parameters.SetItem("alpha", 1).SetItem("beta", 0).SetItem("gamma", 0),
        }.Solve(Heterogeneous.Build);

        if (tree.ParentOf(team.Rank) is { } parent)
            team.Receive(parent, work.Vector);
        foreach (int child in tree.ChildrenOf(team.Rank).Reverse())
            team.Send(child, work.Vector);
    }
}
