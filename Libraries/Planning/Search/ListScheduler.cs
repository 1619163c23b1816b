using Tutti.Planning.Simulation;

namespace Tutti.Planning.Search;

/// <summary>
/// Schedules steps whose routes are fixed: a free link takes the chunk with the longest way to go, and of those, the
/// one that has travelled least.
/// </summary>
internal sealed class ListScheduler
{
    // How far down its queue a port looks for a step whose further links are free.
    private const int Lookahead = 8;

    private readonly RoutingProblem problem;
    private readonly RankGraph graph;
    private readonly RouteStep[] steps;
    private readonly bool merges;
    private readonly Timetable timetable;
    private readonly List<int>?[] onward;
    private readonly StepPriority[] priorities;
    private readonly PriorityQueue<int, StepPriority>[] queues;
    private readonly bool[] isScheduled;

    // At one instant, steps become ready before ports choose among them.
    private readonly EventQueue<int> events = new();
    private readonly List<int> compared = [];

    private ListScheduler(RoutingProblem problem, RouteStep[] steps, bool merges)
    {
        (this.problem, this.steps, this.merges, graph, timetable) =
            (problem, steps, merges, problem.Graph, new(problem));
        onward = new List<int>[steps.Length];
        priorities = new StepPriority[steps.Length];
        queues = [.. graph.Ports.Select(_ => new PriorityQueue<int, StepPriority>())];
        isScheduled = new bool[queues.Length];
    }

    /// <param name="problem">The chunks to deliver.</param>
    /// <param name="steps">The routes. Each step comes after the step that leads to it.</param>
    /// <param name="merges">Whether chunks that wait for one edge share a message where that saves much time.</param>
    public static Timetable Run(RoutingProblem problem, RouteStep[] steps, bool merges)
    {
        var scheduler = new ListScheduler(problem, steps, merges);
        scheduler.Prioritize();
        return scheduler.Walk();
    }

    private void Prioritize()
    {
        Dictionary<(int Demand, int Node), int> stepInto = new(steps.Length);
        double[] travelled = new double[steps.Length], remaining = new double[steps.Length];
        foreach ((int index, (int demand, int edge)) in steps.Index())
        {
            stepInto[(demand, graph.Edges[edge].To)] = index;
            if (stepInto.TryGetValue((demand, graph.Edges[edge].From), out int before))
            {
                (onward[before] ??= []).Add(index);
                travelled[index] = travelled[before] + problem.Times[steps[before].Edge];
            }
            else
            {
                events.Post(0, index, order: index);
            }
        }

        for (int index = steps.Length - 1; index >= 0; index--)
        {
            (int demand, int edge) = steps[index];
            remaining[index] = problem.Times[edge] + (onward[index]?.Max(next => remaining[next]) ?? 0);
            priorities[index] = new StepPriority(
                (float)remaining[index], (float)travelled[index], demand % problem.Chunks,
                graph.Stride(graph.Edges[edge]), index);
        }
    }

    private Timetable Walk()
    {
        while (events.TryTake(out int next, out long order))
        {
            if (order >= steps.Length)
            {
                isScheduled[next] = false;
                Serve(next, events.Now);
            }
            else
            {
                queues[graph.PortOf[steps[next].Edge]].Enqueue(next, priorities[next]);
                Activate(graph.PortOf[steps[next].Edge], events.Now);
            }
        }

        return timetable;
    }

    private void Activate(int port, double now)
    {
        if (isScheduled[port] || queues[port].Count == 0)
            return;
        isScheduled[port] = true;
        events.Post(Math.Max(now, timetable.PortFreeAt(graph.Ports[port][0])), port, order: steps.Length + port);
    }

    private void Serve(int port, double now)
    {
        PriorityQueue<int, StepPriority> queue = queues[port];
        int batch = merges ? graph.Edges[steps[queue.Peek()].Edge].Batch(problem.ChunkBytes) : 1;
        int depth = batch + (graph.Ports[port].Length > 1 ? Lookahead : 0);
        compared.Clear();
        while (compared.Count < depth && queue.TryDequeue(out int step, out _))
            compared.Add(step);

        int edge = steps[compared.MinBy(step => (float)Math.Max(timetable.FreeAt(steps[step].Edge), now))].Edge;
        int[] taken = [.. compared.Where(step => steps[step].Edge == edge).Take(batch)];
        double arrival = timetable.Add(edge, Array.ConvertAll(taken, step => steps[step].Demand), now).Arrival;
        foreach (int step in compared)
        {
            if (taken.Contains(step))
                onward[step]?.ForEach(next => events.Post(arrival, next, order: next));
            else
                queue.Enqueue(step, priorities[step]);
        }

        Activate(port, now);
    }

    /// <summary>Times are rounded, so that equal sums tie.</summary>
    private readonly record struct StepPriority(float Remaining, float Travelled, int Part, int Stride, int Step)
        : IComparable<StepPriority>
    {
        public int CompareTo(StepPriority other) => (other.Remaining, Travelled, Part, Stride, Step)
            .CompareTo((Remaining, other.Travelled, other.Part, other.Stride, other.Step));
    }
}
