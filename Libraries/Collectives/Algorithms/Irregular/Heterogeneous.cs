namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary><see cref="Optimal"/> for links that differ, where it also matters which rank collects a range.</summary>
/// <remarks>
/// Congestion is not modelled. Finding the tree takes O(p⁵) time, so many ranks treat all links alike.
/// </remarks>
internal static class Heterogeneous
{
    public const int MostRanks = 32;

    public static Parameter Slowdown { get; } =
        new("slowdown", "How many times longer a message takes between groups than within one.", 4, 1, 1 << 20);

    public static GatherTree Build(GatherProblem problem)
    {
        if (problem.Ranks > MostRanks || problem.Groups.Distinct().Count() < 2)
            return Optimal.Build(problem);

        (Prices prices, long slowdown) = (problem.Prices, problem.ValueOf(Slowdown));
        return Build(problem, (from, to, bytes) =>
            prices.Message(bytes) * (problem.Groups[from] == problem.Groups[to] ? 1 : slowdown));
    }

    /// <param name="problem">The blocks, the root and the cost of copying.</param>
    /// <param name="message">The time to send some bytes from one rank to another.</param>
    public static GatherTree Build(GatherProblem problem, Func<int, int, long, double> message)
    {
        (int ranks, Prices prices) = (problem.Ranks, problem.Prices);
        var best = new Way[ranks, ranks, ranks];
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

        Way Best(int first, int last, int top)
        {
            var found = new Way(double.PositiveInfinity, 0, 0);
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
                        ? prices.FirstJoin(problem.Sizes[top], ready, cost, fromRight: sender > top)
                        : Math.Max(best[own.First, own.Last, top].Time, ready) + cost;
                    if (time < found.Time)
                        found = new Way(time, cut, sender);
                }
            }

            return found;
        }

        void Collect(int first, int last, int top)
        {
            if (first == last)
                return;
            Way way = best[first, last, top];
            ((int First, int Last) own, (int First, int Last) other) = Sides(first, last, way.Cut, top);
            Collect(own.First, own.Last, top);
            Collect(other.First, other.Last, way.Sender);
            tree.Adopt(top, way.Sender);
        }
    }

    private static ((int, int) Own, (int, int) Other) Sides(int first, int last, int cut, int top) =>
        top <= cut ? ((first, cut), (cut + 1, last)) : ((cut + 1, last), (first, cut));

    private readonly record struct Way(double Time, int Cut, int Sender);
}
