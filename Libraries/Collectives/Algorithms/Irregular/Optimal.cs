using System.Numerics;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>The fastest of the trees that grow by joining neighbouring ranges of ranks.</summary>
/// <remarks>
/// Träff, "On Optimal Trees for Irregular Gather and Scatter Collectives". The search takes O(p³) time and O(p²) space.
/// The tree gains a few α over <see cref="Adaptive"/>, or up to half the time if the root is badly placed.
/// </remarks>
internal static class Optimal
{
    public static GatherTree Build(GatherProblem problem)
    {
        var table = new RangeTable(problem);
        var choices = new BestCut[problem.Ranks, problem.Ranks];
        for (int first = problem.Ranks - 2; first >= 0; first--)
        {
            for (int last = first + 1; last < problem.Ranks; last++)
                (table[first, last], choices[first, last]) = Best(problem, table, first, last);
        }

        var tree = new GatherTree(problem.Ranks);
        Collect(0, problem.Ranks - 1);
        return tree;

        int Collect(int first, int last)
        {
            if (first == last)
                return first;
            (int cut, bool toLeft) = choices[first, last];
            (int left, int right) = (Collect(first, cut), Collect(cut + 1, last));
            tree.AddChild(toLeft ? left : right, toLeft ? right : left);
            return toLeft ? left : right;
        }
    }

    private static (double Time, BestCut Choice) Best(GatherProblem problem, RangeTable table, int first, int last)
    {
        // The side that holds the root receives.
        int? root = problem.Root >= first && problem.Root <= last ? problem.Root : null;
        (int lowestToLeft, int highestToRight) = (root ?? first, (root ?? last) - 1);
        AlphaBetaCosts costs = problem.Costs;

        (double Time, BestCut Choice) best = (double.PositiveInfinity, default);
        void Consider((double Time, int Cut) candidate, bool toLeft) =>
            best = candidate.Time < best.Time ? (candidate.Time, new BestCut(candidate.Cut, toLeft)) : best;

        Consider(table.Best(new ToLeft(), first, last, Math.Max(lowestToLeft, first + 1), last - 1), toLeft: true);
        Consider(table.Best(new ToRight(), first, last, first, Math.Min(highestToRight, last - 2)), toLeft: false);
        if (lowestToLeft == first)
        {
            double time = costs.FirstJoin(
                problem.Sizes[first], table[first + 1, last], table.Message(first + 1, last), fromRight: true);
            Consider((time, first), toLeft: true);
        }

        if (highestToRight == last - 1)
        {
            double time = costs.FirstJoin(
                problem.Sizes[last], table[first, last - 1], table.Message(first, last - 1), fromRight: false);
            Consider((time, last - 1), toLeft: false);
        }

        return best;
    }

    private readonly record struct BestCut(int Cut, bool ToLeft);

    private readonly struct ToLeft : IJoin
    {
        public int Gap => 0;

        public Vector<double> Finish(in Cuts cuts) =>
            Vector.MaxNative(cuts.LeftReady, cuts.RightReady) + cuts.RightMessage;
    }

    private readonly struct ToRight : IJoin
    {
        public int Gap => 0;

        public Vector<double> Finish(in Cuts cuts) =>
            Vector.MaxNative(cuts.LeftReady, cuts.RightReady) + cuts.LeftMessage;
    }
}
