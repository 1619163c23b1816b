using Tutti.Planning.Search;

namespace Tutti.Synthesis.TeCcl;

/// <summary>Which link's time for a chunk is the length of an epoch.</summary>
internal enum EpochMode
{
    /// <summary>The fastest link's time, or a fraction of it if that makes all times whole epochs.</summary>
    Fastest,

    /// <summary>The slowest link's time, which is coarser and so quicker to solve.</summary>
    Slowest,
}

/// <summary>A routing problem's times, rounded up to whole epochs.</summary>
internal sealed class Epochs(RoutingProblem problem, double length)
{
    /// <summary>The units that a link can carry in one epoch. The number has many divisors.</summary>
    public const int Capacity = 55_440;

    private const int MaxEpochs = 48;
    private const double Slack = 1e-6;

    public double Length => length;

    /// <summary>Picks the mode's epochs, or longer ones if a schedule that ends then would need too many.</summary>
    public static Epochs For(RoutingProblem problem, EpochMode mode, double end)
    {
        double[] holds = [.. problem.LinkTimes.Select(Enumerable.Max)];
        double[] times = [.. problem.LinkTimes.SelectMany(each => each).Concat(problem.Times).Distinct()];
        double shortest = end / MaxEpochs;
        for (int parts = 1; mode == EpochMode.Fastest && holds.Min() / parts >= shortest; parts++)
        {
            double length = holds.Min() / parts;
            if (Array.TrueForAll(times, time => Math.Abs((time / length) - Math.Round(time / length)) < Slack))
                return new Epochs(problem, length);
        }

        return new Epochs(problem, Math.Max(mode == EpochMode.Fastest ? holds.Min() : holds.Max(), shortest));
    }

    public int Count(double seconds) => Math.Max((int)Math.Min(Math.Ceiling((seconds / length) - Slack), 1e6), 1);

    /// <summary>The epochs from the start of a send until its chunk is usable.</summary>
    public int Delay(int edge) => Count(problem.Times[edge]);

    /// <summary>A send's use of each link: all of the link for some epochs, or a share of it for one.</summary>
    public IEnumerable<(int Link, int Epoch, int Share)> Use(int edge, int epoch) =>
        problem.LinkTimes[edge].SelectMany((hold, hop) => Enumerable.Range(epoch, Count(hold)).Select(held => (
            problem.Graph.Edges[edge].Hops[hop].Link,
            held,
            Capacity / (int)Math.Clamp((length / hold) + Slack, 1, Capacity))));

    /// <summary>
    /// The first epoch for each of a timetable's sends, in its order, and the epoch by which all are usable.
    /// </summary>
    public (HashSet<(int Demand, int Edge, int Epoch)> Sends, int Horizon) Fit(Timetable timetable)
    {
        HashSet<(int Demand, int Edge, int Epoch)> sends = [];
        Dictionary<(int Link, int Epoch), int> taken = [];
        Dictionary<(int Demand, int Node), int> usable = [];
        foreach ((int edge, int[] demands, _, _) in timetable.Sends.OrderBy(send => send.Start))
        {
            int epoch = usable.GetValueOrDefault((demands[0], problem.Graph.Edges[edge].From));
            while (Use(edge, epoch).Any(use => taken.GetValueOrDefault((use.Link, use.Epoch)) + use.Share > Capacity))
                epoch++;
            foreach ((int link, int held, int share) in Use(edge, epoch))
                taken[(link, held)] = taken.GetValueOrDefault((link, held)) + share;
            usable[(demands[0], problem.Graph.Edges[edge].To)] = epoch + Delay(edge);
            sends.Add((demands[0], edge, epoch));
        }

        return (sends, usable.Values.Max());
    }
}
