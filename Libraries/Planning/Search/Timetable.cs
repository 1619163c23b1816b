namespace Tutti.Planning.Search;

/// <summary>A message on an edge, with the times at which it leaves and is usable.</summary>
internal readonly record struct TimedSend(int Edge, int[] Demands, double Start, double Arrival);

/// <summary>The timed messages that solve a routing problem. A link carries them in the order of adding.</summary>
internal sealed class Timetable(RoutingProblem problem)
{
    private readonly double[] freeAt = new double[problem.Graph.LinkCount];
    private readonly List<TimedSend> sends = [];

    public RoutingProblem Problem => problem;

    public IReadOnlyList<TimedSend> Sends => sends;

    /// <summary>The arrival of the last message, if messages are not cut into segments.</summary>
    public double End { get; private set; }

    /// <summary>Adds messages in order, each as early as it can go. A message must follow those it needs.</summary>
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

    /// <summary>The time at which an edge's first link is free.</summary>
    public double PortFreeAt(int edge) => freeAt[problem.Graph.Edges[edge].Hops[0].Link];

    /// <summary>The time at which all of an edge's links are free.</summary>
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
