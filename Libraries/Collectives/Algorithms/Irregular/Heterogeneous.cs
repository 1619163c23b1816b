namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary><see cref="Optimal"/> for unequal links, where it also matters which rank collects a range.</summary>
/// <remarks>
/// Congestion is not modelled. Finding the tree takes O(p⁵) time, so many ranks treat all links alike.
/// </remarks>
internal static class Heterogeneous
{
    public const int MaxRanks = 32;

    public static Parameter Slowdown { get; } =
        new("slowdown", "How many times longer a message takes between groups than within one.", 4, 1, 1 << 20);

    public static GatherTree Build(GatherProblem problem)
    {
        if (problem.Ranks > MaxRanks || problem.Groups.Distinct().Count() < 2)
            return Optimal.Build(problem);

        (AlphaBetaCosts costs, long slowdown) = (problem.Costs, problem.ValueOf(Slowdown));
        return Build(problem, (from, to, bytes) =>
            costs.Message(bytes) * (problem.Groups[from] == problem.Groups[to] ? 1 : slowdown));
    }

    /// <param name="problem">The blocks, the root and the cost of copying.</param>
    /// <param name="message">The time to send some bytes from one rank to another.</param>
    public static GatherTree Build(GatherProblem problem, Func<int, int, long, double> message)
    {
        (int ranks, AlphaBetaCosts costs) = (problem.Ranks, problem.Costs);
        var best = new RangeSplit[ranks, ranks, ranks];
        for (int first = ranks - 2; first >= 0; first--)
        {
            for (int last = first + 1; last < ranks; last++)
            {
                for (int top = first; top <= last; top++)
                    best[first, last, top] = Best(first, last, top);
            }
        }

        var tree = new GatherTree(ranks);
        Collect(0, ranks - 1, problem.Root ?? Enumerable.Range(0, ranks).MinBy(top => best[0, ranks - 1, top].Time));
        return tree;

        RangeSplit Best(int first, int last, int top)
        {
            var found = new RangeSplit(double.PositiveInfinity, 0, 0);
            for (int cut = first; cut < last; cut++)
            {
                ((int First, int Last) own, (int First, int Last) other) = Sides(first, last, cut, top);
                long bytes = 0;
                for (int rank = other.First; rank <= other.Last; rank++)
                    bytes += problem.Sizes[rank];
                for (int sender = other.First; sender <= other.Last; sender++)
                {
                    (double ready, double cost) =
                        (best[other.First, other.Last, sender].Time, message(sender, top, bytes));
                    double time = own.First == own.Last
                        ? costs.FirstJoin(problem.Sizes[top], ready, cost, fromRight: sender > top)
                        : Math.Max(best[own.First, own.Last, top].Time, ready) + cost;
                    if (time < found.Time)
                        found = new RangeSplit(time, cut, sender);
                }
            }

            return found;
        }

        void Collect(int first, int last, int top)
        {
            if (first == last)
                return;
            RangeSplit split = best[first, last, top];
            ((int First, int Last) own, (int First, int Last) other) = Sides(first, last, split.Cut, top);
            Collect(own.First, own.Last, top);
            Collect(other.First, other.Last, split.Sender);
            tree.AddChild(top, split.Sender);
        }
    }

    private static ((int, int) Own, (int, int) Other) Sides(int first, int last, int cut, int top) =>
        top <= cut ? ((first, cut), (cut + 1, last)) : ((cut + 1, last), (first, cut));

    private readonly record struct RangeSplit(double Time, int Cut, int Sender);
}
