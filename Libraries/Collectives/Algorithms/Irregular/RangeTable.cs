using System.Numerics;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>
/// Two neighbouring ranges, for several cuts at once: when each range is gathered, and how long sending it takes.
/// </summary>
internal readonly record struct Cuts(
    Vector<double> LeftReady, Vector<double> LeftMessage, Vector<double> RightReady, Vector<double> RightMessage,
    Vector<double> CopyBetween);

/// <summary>A way to gather two ranges at one rank.</summary>
internal interface IJoin
{
    /// <summary>How many ranks lie between the ranges.</summary>
    int Gap { get; }

    Vector<double> Finish(in Cuts cuts);
}

/// <summary>The least time in which each range of ranks can be gathered, for dynamic programs.</summary>
/// <remarks>
/// The programs try every cut of every range, billions for a few thousand ranks, so cuts are tried with SIMD.
/// </remarks>
internal sealed class RangeTable
{
    private readonly AlphaBetaCosts costs;
    private readonly double[] bytesBefore;

    // Each time is stored twice, so that both sides of a moving cut are read sequentially.
    private readonly double[][] byFirst;
    private readonly double[][] byLast;

    public RangeTable(GatherProblem problem)
    {
        costs = problem.Costs;
        int padded = problem.Ranks + Vector<double>.Count + 2;
        bytesBefore = new double[padded];
        for (int rank = 0; rank < problem.Ranks; rank++)
            bytesBefore[rank + 1] = bytesBefore[rank] + problem.Sizes[rank];
        byFirst = [.. problem.Sizes.Select(_ => new double[padded])];
        byLast = [.. problem.Sizes.Select(_ => new double[padded])];
    }

    public double this[int first, int last]
    {
        get => byFirst[first][last];
        set => byFirst[first][last] = byLast[last][first] = value;
    }

    public double Message(int first, int last) => costs.Message(bytesBefore[last + 1] - bytesBefore[first]);

    /// <summary>Finds the best cut between two bounds. A cut is the rank at which the left range ends.</summary>
    public (double Time, int Cut) Best<TJoin>(TJoin join, int first, int last, int fromCut, int toCut)
        where TJoin : struct, IJoin
    {
        Vector<double> alpha = new(costs.Alpha), start = new(bytesBefore[first]), end = new(bytesBefore[last + 1]);
        Vector<double> min = new(double.PositiveInfinity), where = default, limit = new(toCut);
        (double beta, double gamma, double[] left, double[] right) =
            (costs.Beta, costs.Gamma, byFirst[first], byLast[last]);
        Vector<double> cuts = Vector<double>.Indices + new Vector<double>(fromCut);
        for (int cut = fromCut; cut <= toCut;
            cut += Vector<double>.Count, cuts += new Vector<double>(Vector<double>.Count))
        {
            Vector<double> leftEnd = new(bytesBefore, cut + 1), rightStart = new(bytesBefore, cut + 1 + join.Gap);
            Vector<double> time = join.Finish(new Cuts(
                new(left, cut), Message(leftEnd - start, alpha, beta),
                new(right, cut + 1 + join.Gap), Message(end - rightStart, alpha, beta),
                (rightStart - leftEnd) * gamma));
            Vector<long> isBetter = Vector.LessThan(time, min) & Vector.LessThanOrEqual(cuts, limit);
            min = Vector.ConditionalSelect(isBetter, time, min);
            where = Vector.ConditionalSelect(isBetter, cuts, where);
        }

        // The lowest cut wins a tie, so that processors with any width of vector find the same tree.
        (double Time, int Cut) best = (double.PositiveInfinity, 0);
        for (int lane = 0; lane < Vector<double>.Count; lane++)
        {
            if (min[lane] < best.Time || (min[lane] == best.Time && where[lane] < best.Cut))
                best = (min[lane], (int)where[lane]);
        }

        return best;
    }

    private static Vector<double> Message(Vector<double> bytes, Vector<double> alpha, double beta) =>
        Vector.ConditionalSelect(Vector.GreaterThan(bytes, Vector<double>.Zero), alpha + (bytes * beta), default);
}
