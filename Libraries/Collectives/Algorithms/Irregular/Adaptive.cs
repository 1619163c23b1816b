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
        (long)Precedence.Cost, 0, (long)Precedence.Cost);

    public static Parameter Threshold { get; } = new(
        "threshold", "A subtree of more bytes sends straight to the root.", 1L << 40, 0, 1L << 40);

    public static GatherTree Oblivious(GatherProblem problem) =>
        Join(problem, [.. Enumerable.Range(0, problem.Ranks)], (_, _) => false, long.MaxValue);

    public static GatherTree Build(GatherProblem problem)
    {
        var rule = (Precedence)problem.ValueOf(Rule);
        return Join(
            problem, [.. Enumerable.Range(0, problem.Ranks)],
            (left, right) => rule == Precedence.Cost
                ? Finish(problem, left, right) < Finish(problem, right, left)
                : LeftReceives(rule, left.Tally, right.Tally),
            problem.ValueOf(Threshold));
    }

    /// <summary>
    /// One binomial tree for the large blocks and one for the small; the root's takes in the other last.
    /// </summary>
    public static GatherTree TwoClass(GatherProblem problem)
    {
        long middle = (problem.Sizes.Min() + problem.Sizes.Max()) / 2;
        var tree = new GatherTree(problem.Ranks);
        int root = problem.Root!.Value;
        int[] collectors = [.. Enumerable.Range(0, problem.Ranks).GroupBy(rank => problem.Sizes[rank] > middle)
            .Select(members => Join(problem, tree, [.. members], (_, _) => false, long.MaxValue))];
        foreach (int other in collectors.Where(collector => collector != root))
            tree.Adopt(root, other);
        tree.CopyAfter(root, 0);
        return tree;
    }

    /// <summary>The rules that need no costs. A tie goes to the right.</summary>
    public static bool LeftReceives(Precedence rule, Tally left, Tally right) =>
        rule == Precedence.Wait && left.Size - left.Own != right.Size - right.Own
            ? left.Size - left.Own > right.Size - right.Own
            : left.Size > right.Size;

    private static GatherTree Join(
        GatherProblem problem, int[] members, Func<Side, Side, bool> leftReceives, long threshold)
    {
        var tree = new GatherTree(problem.Ranks);
        Join(problem, tree, members, leftReceives, threshold);
        return tree;
    }

    /// <summary>Gives the rank at which the members' blocks meet.</summary>
    private static int Join(
        GatherProblem problem, GatherTree tree, int[] members, Func<Side, Side, bool> leftReceives, long threshold)
    {
        Side Merge(Side left, Side right)
        {
            bool toLeft = left.Collector == problem.Root
                || (right.Collector != problem.Root && leftReceives(left, right));
            (Side receiver, Side sender) = toLeft ? (left, right) : (right, left);
            if (problem.Root is { } root && receiver.Collector != root && sender.Tally.Size > threshold)
            {
                tree.Adopt(root, sender.Collector);
                return receiver;
            }

            tree.Adopt(receiver.Collector, sender.Collector);
            return new Side(receiver.Tally.Absorb(sender.Tally), Finish(problem, receiver, sender), IsLeaf: false);
        }

        Side[] sides =
            Array.ConvertAll(members, rank => new Side(Tally.Of(rank, problem.Sizes[rank]), 0, IsLeaf: true));
        while (sides.Length > 1)
            sides = [.. sides.Chunk(2).Select(pair => pair.Aggregate(Merge))];
        return sides[0].Collector;
    }

    private static double Finish(GatherProblem problem, Side receiver, Side sender)
    {
        Prices prices = problem.Prices;
        double message = prices.Message(sender.Tally.Size);
        return receiver.IsLeaf
            ? prices.FirstJoin(receiver.Tally.Own, sender.Ready, message, sender.Collector > receiver.Collector)
            : Math.Max(receiver.Ready, sender.Ready) + message;
    }

    private readonly record struct Side(Tally Tally, double Ready, bool IsLeaf)
    {
        public int Collector => (int)Tally.Collector;
    }
}

/// <summary>Which of two ranges receives the other, unless one holds the root.</summary>
internal enum Precedence
{
    Wait,
    Size,
    Cost,
}
