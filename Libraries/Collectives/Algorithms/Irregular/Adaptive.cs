namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>
/// Binomial trees for uneven blocks: on each level, aligned neighbouring ranges of ranks join in pairs.
/// </summary>
/// <remarks>
/// Träff, "Practical, Linear-time, Fully Distributed Algorithms for Irregular Gather and Scatter". If the right side
/// always receives, a large block can be forwarded on every level, for up to ⌈log p⌉·(α + n·β). If the heavier side
/// does, and the root is free, a gather costs at most ⌈log p⌉·α + n·β.
/// </remarks>
internal static class Adaptive
{
    public static Parameter Rule { get; } = new(
        "rule", "Which side receives: 0, the one that waits for more; 1, the larger; 2, the one that is done sooner.",
        (long)ReceiverRule.Cost, 0, (long)ReceiverRule.Cost);

    public static Parameter Threshold { get; } = new(
        "threshold", "A subtree of more bytes sends straight to the root.", 1L << 40, 0, 1L << 40);

    public static GatherTree Oblivious(GatherProblem problem) =>
        Join(problem, [.. Enumerable.Range(0, problem.Ranks)], (_, _) => false, long.MaxValue);

    public static GatherTree Build(GatherProblem problem)
    {
        var rule = (ReceiverRule)problem.ValueOf(Rule);
        return Join(
            problem, [.. Enumerable.Range(0, problem.Ranks)],
            (left, right) => rule == ReceiverRule.Cost
                ? Finish(problem, left, right) < Finish(problem, right, left)
                : LeftReceives(rule, left.Summary, right.Summary),
            problem.ValueOf(Threshold));
    }

    /// <summary>
    /// Builds one binomial tree for the large blocks and one for the small. The root receives the other tree last.
    /// </summary>
    public static GatherTree TwoClass(GatherProblem problem)
    {
        long middle = (problem.Sizes.Min() + problem.Sizes.Max()) / 2;
        var tree = new GatherTree(problem.Ranks);
        int root = problem.Root!.Value;
        int[] collectors = [.. Enumerable.Range(0, problem.Ranks).GroupBy(rank => problem.Sizes[rank] > middle)
            .Select(members => Join(problem, tree, [.. members], (_, _) => false, long.MaxValue))];
        foreach (int other in collectors.Where(collector => collector != root))
            tree.AddChild(root, other);
        tree.CopyAfter(root, 0);
        return tree;
    }

    /// <summary>Applies the rules that need no costs. On a tie, the right side receives.</summary>
    public static bool LeftReceives(ReceiverRule rule, RangeSummary left, RangeSummary right) =>
        rule == ReceiverRule.Wait && left.Size - left.Own != right.Size - right.Own
            ? left.Size - left.Own > right.Size - right.Own
            : left.Size > right.Size;

    private static GatherTree Join(
        GatherProblem problem, int[] members, Func<Subtree, Subtree, bool> leftReceives, long threshold)
    {
        var tree = new GatherTree(problem.Ranks);
        Join(problem, tree, members, leftReceives, threshold);
        return tree;
    }

    /// <summary>Adds the members to the tree, and returns the rank that collects their blocks.</summary>
    private static int Join(
        GatherProblem problem, GatherTree tree, int[] members, Func<Subtree, Subtree, bool> leftReceives,
        long threshold)
    {
        Subtree Merge(Subtree left, Subtree right)
        {
            bool toLeft = left.Collector == problem.Root
                || (right.Collector != problem.Root && leftReceives(left, right));
            (Subtree receiver, Subtree sender) = toLeft ? (left, right) : (right, left);
            if (problem.Root is { } root && receiver.Collector != root && sender.Summary.Size > threshold)
            {
                tree.AddChild(root, sender.Collector);
                return receiver;
            }

            tree.AddChild(receiver.Collector, sender.Collector);
            return new Subtree(
                receiver.Summary.Merge(sender.Summary), Finish(problem, receiver, sender), IsLeaf: false);
        }

        Subtree[] subtrees =
            Array.ConvertAll(members, rank => new Subtree(RangeSummary.Of(rank, problem.Sizes[rank]), 0, IsLeaf: true));
        while (subtrees.Length > 1)
            subtrees = [.. subtrees.Chunk(2).Select(pair => pair.Aggregate(Merge))];
        return subtrees[0].Collector;
    }

    private static double Finish(GatherProblem problem, Subtree receiver, Subtree sender)
    {
        AlphaBetaCosts costs = problem.Costs;
        double message = costs.Message(sender.Summary.Size);
        return receiver.IsLeaf
            ? costs.FirstJoin(receiver.Summary.Own, sender.Ready, message, sender.Collector > receiver.Collector)
            : Math.Max(receiver.Ready, sender.Ready) + message;
    }

    private readonly record struct Subtree(RangeSummary Summary, double Ready, bool IsLeaf)
    {
        public int Collector => (int)Summary.Collector;
    }
}

/// <summary>Decides which of two ranges receives the other's blocks, unless one holds the root.</summary>
internal enum ReceiverRule
{
    Wait,
    Size,
    Cost,
}
