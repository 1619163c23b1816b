namespace Tutti.Planning.Search;

/// <summary>A message with its times.</summary>
/// <param name="Edge">Its way's index.</param>
/// <param name="Demands">The indices of what it carries.</param>
/// <param name="Start">When it begins to leave.</param>
/// <param name="Arrival">When it is usable.</param>
internal readonly record struct TimedSend(int Edge, int[] Demands, double Start, double Arrival);

/// <summary>An errand's messages. Each link carries them one at a time, in the order of booking.</summary>
internal sealed class Timetable(RoutingProblem problem)
{
    private readonly double[] freeAt = new double[problem.Graph.LinkCount];
    private readonly List<TimedSend> sends = [];

    public RoutingProblem Problem => problem;

    public IReadOnlyList<TimedSend> Sends => sends;

    /// <summary>When the last message is usable, if messages are not cut into segments.</summary>
    public double End { get; private set; }

    /// <summary>Books messages in a given order, each as early as it can go. Each must follow those it needs.</summary>
    public static Timetable InOrder(RoutingProblem problem, IEnumerable<(int Edge, int[] Demands)> messages)
    {
        var timetable = new Timetable(problem);
        Dictionary<(int Demand, int Node), double> arrivals = [];
        foreach ((int edge, int[] demands) in messages)
        {
            (int from, int to) = (problem.Graph.Edges[edge].From, problem.Graph.Edges[edge].To);
            double ready = demands.Max(demand => problem.Demands[demand].Source == from ? 0 : arrivals[(demand, from)]);
            double arrival = timetable.Add(edge, demands, ready).Arrival;
            Array.ForEach(demands, demand => arrivals[(demand, to)] = arrival);
        }

        return timetable;
    }

    /// <summary>When a way's first link is free.</summary>
    public double PortFreeAt(int edge) => freeAt[problem.Graph.Edges[edge].Hops[0].Link];

    /// <summary>When all of a way's links are free.</summary>
    public double FreeAt(int edge)
    {
        double latest = 0;
        foreach (EdgeHop hop in problem.Graph.Edges[edge].Hops)
            latest = Math.Max(latest, freeAt[hop.Link]);
        return latest;
    }

    public TimedSend Add(int index, int[] demands, double ready)
    {
        Edge edge = problem.Graph.Edges[index];
        double start = Math.Max(ready, PortFreeAt(index)), head = start, tail = start;
        for (int hop = 0; hop < edge.Hops.Length; hop++)
        {
            ref double free = ref freeAt[edge.Hops[hop].Link];
            head = Math.Max(head, free);
            free = head + edge.LinkTime(hop, demands.Length * problem.ChunkBytes);
            tail = Math.Max(tail, free);
        }

        sends.Add(new TimedSend(index, demands, start, tail + edge.Latency));
        End = Math.Max(End, tail + edge.Latency);
        return sends[^1];
    }
}
