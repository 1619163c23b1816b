namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Several chains of consecutive ranks hang from the root, which receives from them in order.</summary>
/// <remarks>
/// In LogP, let a be a hop with its reduction and b the pace of the root. A reduce by k chains, the longer first, takes
/// ⌈(p-1)/k⌉·a + (k-1)·b; with the shorter first it is never slower. Chains of 1, 2, ..., K ranks take K·a, and b more
/// if ranks are left over, provided that a ≥ b.
/// </remarks>
internal static class Chains
{
    private const int MaxTime = 1_000_000_000;

    private static readonly Parameter Count =
        new("chains", "The chains that hang from the root.", 4, 1, 4096) { Symbol = "k", GrowsWithRanks = true };

    private static readonly Parameter Hop =
        new("hop", "The time for a message and its reduction, in the unit of pace; 0 if unknown.", 0, 0, MaxTime);

    private static readonly Parameter Pace =
        new("pace", "The time between two messages at the root; 0 if unknown.", 0, 0, MaxTime);

    public static IEnumerable<Algorithm> Entries
    {
        get
        {
            Family family = new("k-chain", "Several chains hang from the root; for small vectors and a busy root.")
            {
                Parameters = [Count],
            };
            TreeShape shortFirst =
                new(
                    family,
                    (ranks, chains) => TreeOfChains(Even(ranks, chains).Reverse()))
                { ParameterValues = ChainCounts };
            return
            [
                // A broadcast serves the last chain first, so that chain should be a long one.
                shortFirst.Broadcast,
                .. shortFirst.ScatterAndGather,
                .. new[]
                {
                    (shortFirst with { Build = (ranks, chains) => TreeOfChains(Even(ranks, chains)) }).Reduce,
                    shortFirst.Reduce with
                    {
                        Name = "k-chain-short-first",
                        Summary = "As k-chain, but the shorter chains come first, which is never slower.",
                    },
                    new Family("optimal-k-chain", "As k-chain, with the number of chains that is fastest in LogP.")
                    {
                        Parameters = [Hop, Pace],
                    }.WithCost(ranks => Optimal(ranks, 0, 0).ReduceCost()).Reversed(Collective.Reduce, (team, work) =>
                        Optimal(team.Size, work.ValueOf(Hop), work.ValueOf(Pace))
                            .Broadcast(team.RootedAt(work.Root), work.Vector)),
                    new TreeShape(
                        new("adaptive-chain", "Chains of 1, 2, 3, ... ranks end one by one; for a costly operator."),
                        (ranks, _) => TreeOfChains(Growing(ranks))).Reduce,
                }.Select(RankOrder.OnDemand),
            ];
        }
    }

    /// <summary>Returns a choice's parameters, with these LogP times if it takes them and sets none.</summary>
    public static ImmutableSortedDictionary<string, long> Calibrate(AlgorithmChoice choice, double hop, double pace)
    {
        if (!choice.Algorithm.Parameters.Contains(Hop) || !choice.Parameters.IsEmpty || hop + pace == 0)
            return choice.Parameters;
        long Scaled(double time) => Math.Max((long)Math.Round(MaxTime * time / Math.Max(hop, pace)), 1);
        return choice.Parameters.Add(Hop.Name, Scaled(hop)).Add(Pace.Name, Scaled(pace));
    }

    private static Tree Optimal(int ranks, long hop, long pace) => TreeOfChains(Even(ranks, hop == 0 || pace == 0
        ? (int)Math.Ceiling(Math.Sqrt(ranks - 1))
        : Enumerable.Range(1, Math.Max(ranks - 1, 1))
            .MinBy(chains => ((ranks - 2 + chains) / chains * hop) + (chains * pace))));

    /// <summary>Chain lengths that differ by at most one, the longer first.</summary>
    private static IEnumerable<int> Even(int ranks, int chains) => Enumerable.Range(0, Math.Min(chains, ranks - 1))
        .Select(chain => ((ranks - 1) / chains) + (chain < (ranks - 1) % chains ? 1 : 0));

    private static IEnumerable<int> Growing(int ranks)
    {
        for (int length = 1, left = ranks - 1; left > 0; left -= length++)
            yield return Math.Min(length, left);
    }

    private static Tree TreeOfChains(IEnumerable<int> lengths)
    {
        List<int> parents = [Tree.None];
        foreach (int length in lengths)
        {
            parents.Add(0);
            parents.AddRange(Enumerable.Range(parents.Count - 1, length - 1));
        }

        return new Tree([.. parents]);
    }

    // The best count is near the square root of the ranks, and higher the longer a hop is.
    private static IEnumerable<int> ChainCounts(int ranks) =>
        ((double[])[0.5, 1, 1.5, 2]).Select(factor => (int)Math.Ceiling(factor * Math.Sqrt(ranks - 1))).Distinct();
}
