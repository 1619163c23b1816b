using System.Numerics;
using System.Numerics.Tensors;
using Tutti.Planning.Simulation;

namespace Tutti.Planning.Search;

/// <summary>Greedy flooding: a free link takes a chunk that its far end needs, rarest and farthest first.</summary>
/// <remarks>Flooding plans no routes, and so finds the quickest ones when latency matters most.</remarks>
internal sealed class Flooding
{
    private const double Tolerance = 1 + 1e-9;

    // A port that leads to many nodes compares only the first few edges whose ends need a chunk.
    private const int MaxEdgesCompared = 4;

    private readonly RoutingProblem problem;
    private readonly RankGraph graph;
    private readonly double maxDetour;
    private readonly Timetable timetable;
    private readonly int[][] ports;
    private readonly ILookup<int, int> portsOf;
    private readonly double[] activeAt;
    private readonly EventQueue<(int Port, int Send)> events = new();

    // Each node has a bit for each demand: in held once it has the chunk, and in reserved once that is on its way.
    private readonly ulong[][] held;
    private readonly ulong[][] reserved;
    private readonly ChunkCopies[] copiesOf;

    private Flooding(RoutingProblem problem, double maxDetour)
    {
        (this.problem, this.maxDetour, graph, timetable) = (problem, maxDetour, problem.Graph, new Timetable(problem));
        ports = Array.ConvertAll(graph.Ports, port =>
            port.OrderByDescending(edge => (float)problem.Times[edge]).ThenBy(edge => graph.Stride(graph.Edges[edge]))
                .ToArray());
        portsOf = Enumerable.Range(0, ports.Length).ToLookup(port => graph.Edges[ports[port][0]].From);
        activeAt = [.. ports.Select(_ => double.PositiveInfinity)];
        held = [.. graph.OutEdges.Select(_ => new ulong[(problem.Demands.Length + 63) / 64])];
        reserved = [.. held.Select(words => new ulong[words.Length])];
        copiesOf = [.. problem.Demands.Select(_ => new ChunkCopies(graph.Nodes))];
    }

    /// <summary>An edge idles rather than take over maxDetour times the best path. Exchanges are not served.</summary>
    public static Timetable Run(RoutingProblem problem, double maxDetour, CancellationToken cancellation) =>
        new Flooding(problem, maxDetour).Walk(cancellation);

    private Timetable Walk(CancellationToken cancellation)
    {
        foreach ((int index, Demand demand) in problem.Demands.Index())
        {
            Reserve(index, demand.Source, 0);
            Deliver(index, demand.Source, 0);
        }

        while (events.TryTake(out (int Port, int Send) next, out _))
        {
            cancellation.ThrowIfCancellationRequested();
            if (next.Port < 0)
            {
                TimedSend arrived = timetable.Sends[next.Send];
                foreach (int demand in arrived.Demands)
                    Deliver(demand, graph.Edges[arrived.Edge].To, events.Now);
            }
            else if (activeAt[next.Port] == events.Now)
            {
                activeAt[next.Port] = double.PositiveInfinity;
                Serve(next.Port, events.Now);
            }
        }

        return timetable;
    }

    private void Reserve(int demand, int node, double arrival)
    {
        reserved[node][demand / 64] |= 1UL << demand;
        copiesOf[demand].Add(problem.Distances[node], arrival);
    }

    private void Deliver(int demand, int node, double now)
    {
        held[node][demand / 64] |= 1UL << demand;
        foreach (int port in portsOf[node])
            Activate(port, Math.Max(now, timetable.PortFreeAt(ports[port][0])));
    }

    private void Activate(int port, double time)
    {
        if (time >= activeAt[port])
            return;
        activeAt[port] = time;
        events.Post(time, (port, 0), order: port);
    }

    private void Serve(int port, double now)
    {
        (int Edge, int Demand) best = (-1, -1);
        double retry = double.PositiveInfinity;
        int compared = 0;
        foreach (int edge in ports[port])
        {
            double free = timetable.FreeAt(edge);
            bool isBusy = free > now * Tolerance;
            if ((isBusy && (free >= retry || best.Edge >= 0)) || Pick(edge, now) is not (>= 0 and var demand))
                continue;
            if (isBusy)
                retry = free;
            else if (best.Edge < 0 || copiesOf[demand].GoesBefore(copiesOf[best.Demand]))
                best = (edge, demand);
            if (!isBusy && ++compared == MaxEdgesCompared)
                break;
        }

        if (best.Edge >= 0)
            Send(best.Edge, best.Demand, now);
        Activate(port, best.Edge >= 0 ? timetable.PortFreeAt(best.Edge) : retry);
    }

    private void Send(int index, int first, double now)
    {
        Edge edge = graph.Edges[index];
        List<int> demands = [];
        int batch = edge.Batch(problem.ChunkBytes);
        for (int demand = first; demand >= 0; demand = demands.Count < batch ? Pick(index, now) : -1)
        {
            demands.Add(demand);
            reserved[edge.To][demand / 64] |= 1UL << demand;
        }

        double arrival = timetable.Add(index, [.. demands], now).Arrival;
        foreach (int demand in demands)
            Reserve(demand, edge.To, arrival);
        events.Post(arrival, (-1, timetable.Sends.Count - 1), order: -1);
    }

    /// <summary>The demand that an edge should carry now, or -1.</summary>
    private int Pick(int edge, double now)
    {
        (int to, double time) = (graph.Edges[edge].To, problem.Times[edge]);
        (ulong[] has, ulong[] gets) = (held[graph.Edges[edge].From], reserved[to]);
        int best = -1;
        for (int word = 0; word < has.Length; word++)
        {
            for (ulong bits = has[word] & ~gets[word]; bits != 0; bits &= bits - 1)
            {
                int demand = (64 * word) + BitOperations.TrailingZeroCount(bits);
                ChunkCopies copies = copiesOf[demand];
                if ((best < 0 || copies.GoesBefore(copiesOf[best]))
                    && (time <= maxDetour * Tolerance * copies.Nearest[to] || now + time <= copies.Soonest[to]))
                    best = demand;
            }
        }

        return best;
    }

    /// <summary>Tracks how far a chunk has spread, counting the copies that are on their way.</summary>
    private sealed class ChunkCopies(int nodes)
    {
        private int copies;
        private float farthest;

        /// <summary>For each node, the seconds from the nearest copy.</summary>
        public double[] Nearest { get; } = [.. Enumerable.Repeat(double.PositiveInfinity, nodes)];

        /// <summary>For each node, the time at which a copy could be there if links were free.</summary>
        public double[] Soonest { get; } = [.. Enumerable.Repeat(double.PositiveInfinity, nodes)];

        public bool GoesBefore(ChunkCopies other) =>
            copies != other.copies ? copies < other.copies : farthest > other.farthest;

        public void Add(double[] distances, double arrival)
        {
            TensorPrimitives.Min(Nearest, distances, Nearest);
            for (int node = 0; node < distances.Length; node++)
            {
                if (arrival + distances[node] < Soonest[node])
                    Soonest[node] = arrival + distances[node];
            }

            (copies, farthest) = (copies + 1, (float)TensorPrimitives.Max(Nearest));
        }
    }
}
