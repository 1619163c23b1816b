using System.Numerics;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>
/// The fastest tree of ranges in which no rank has over two children: a baseline for <see cref="Optimal"/>.
/// </summary>
/// <remarks>A rank takes its children and its own block from left to right. The search takes O(p³) time.</remarks>
internal static class OptimalBinary
{
    public static GatherTree Build(GatherProblem problem)
    {
        var table = new RangeTable(problem);
        var choices = new BestTop[problem.Ranks, problem.Ranks];
        for (int first = problem.Ranks - 2; first >= 0; first--)
        {
            for (int last = first + 1; last < problem.Ranks; last++)
            {
                // Of the ranges that hold the root, only the whole range is needed.
                if (!(problem.Root >= first && problem.Root <= last) || last - first == problem.Ranks - 1)
                    (table[first, last], choices[first, last]) = Best(problem, table, first, last);
            }
        }

        var tree = new GatherTree(problem.Ranks);
        Collect(0, problem.Ranks - 1);
        return tree;

        int Collect(int first, int last)
        {
            if (first == last)
                return first;
            (int top, int cut) = choices[first, last];
            (int First, int Last)[] ranges =
                top == first ? [(first + 1, cut), (cut + 1, last)]
                : top == last ? [(first, cut), (cut + 1, last - 1)]
                : [(first, top - 1), (top + 1, last)];
            foreach ((int from, int to) in ranges.Where(range => range.First <= range.Last))
                tree.AddChild(top, Collect(from, to));
            tree.CopyAfter(top, tree.ChildrenOf(top).Count(child => child < top));
            return top;
        }
    }

    private static (double Time, BestTop Choice) Best(GatherProblem problem, RangeTable table, int first, int last)
    {
        (int lowest, int highest) =
            problem.Root is { } root && root >= first && root <= last ? (root, root) : (first, last);
        AlphaBetaCosts costs = problem.Costs;
        (double Time, BestTop Choice) best = (double.PositiveInfinity, default);
        void Consider(double time, int top, int cut) => best = time < best.Time ? (time, new BestTop(top, cut)) : best;

        (double inside, int before) =
            table.Best(new Around(), first, last, Math.Max(lowest - 1, first), Math.Min(highest - 1, last - 2));
        Consider(inside, before + 1, before);
        if (lowest == first)
        {
            double copy = costs.Copy(problem.Sizes[first]);
            (double two, int cut) = table.Best(new InSequence(copy), first + 1, last, first + 1, last - 1);
            Consider(two, first, cut);
            Consider(Math.Max(copy, table[first + 1, last]) + table.Message(first + 1, last), first, last);
        }

        if (highest == last)
        {
            double copy = costs.Copy(problem.Sizes[last]);
            (double two, int cut) = table.Best(new InSequence(0), first, last - 1, first, last - 2);
            Consider(two + copy, last, cut);
            Consider(table[first, last - 1] + table.Message(first, last - 1) + copy, last, last - 1);
        }

        return best;
    }

    private readonly record struct BestTop(int Top, int Cut);

    /// <summary>Joins two children on one side of a rank that is free from a given time on.</summary>
    private readonly struct InSequence(double start) : IJoin
    {
        public int Gap => 0;

        public Vector<double> Finish(in Cuts cuts) =>
            Vector.MaxNative(Vector.MaxNative(new(start), cuts.LeftReady) + cuts.LeftMessage, cuts.RightReady)
            + cuts.RightMessage;
    }

    private readonly struct Around : IJoin
    {
        public int Gap => 1;

        public Vector<double> Finish(in Cuts cuts) =>
            Vector.MaxNative(cuts.LeftReady + cuts.LeftMessage + cuts.CopyBetween, cuts.RightReady) + cuts.RightMessage;
    }
}
