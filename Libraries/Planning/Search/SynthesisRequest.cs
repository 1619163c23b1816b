using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Planning.Simulation;

namespace Tutti.Planning.Search;

/// <summary>What a schedule is wanted for.</summary>
/// <param name="topology">The network.</param>
/// <param name="collective">One of <see cref="CustomSchedule.Collectives"/>.</param>
/// <param name="bytes">Of the whole vector.</param>
/// <param name="root">The rank from which a broadcast starts.</param>
internal sealed class SynthesisRequest(LogicalTopology topology, Collective collective, long bytes, int root = 0)
{
    /// <summary>The most segments that are simulated for a result.</summary>
    public const int ThoroughSegments = 200_000;

    /// <summary>The same, for one of many drafts.</summary>
    public const int QuickSegments = 15_000;

    private readonly Lazy<double> lowerBound =
        new(() => LowerBounds.Of(topology, SimulatedCall.EvenShape(collective, topology.Nodes.Length, bytes, root)));

    public LogicalTopology Topology => topology;

    public Collective Collective => collective;

    public long Bytes => bytes;

    public int Nodes => topology.Nodes.Length;

    /// <summary>What its schedules are called.</summary>
    public string Name { get; init; } = DefaultName(collective);

    /// <summary>The ways that its schedules may use.</summary>
    public RankGraph Graph { get; init; } = topology.NeighborGraph;

    /// <summary>Into how many chunks blocks must be cut; null lets the methods choose.</summary>
    public int? Chunks { get; init; }

    /// <summary>Seconds that no schedule can beat.</summary>
    public double LowerBound => lowerBound.Value;

    /// <summary>Agents run a long vector in passes, so that is what a schedule must suit.</summary>
    private double BlockBytes => Math.Max(
        (double)bytes / PassesOf(ScheduleRequest.PassBytes) / (collective == Collective.Broadcast ? 1 : Nodes), 1);

    public static string DefaultName(Collective collective) => $"synthesized-{collective.Name}";

    /// <summary>The fewest times that chunks are sent, if blocks are cut into so many.</summary>
    public long MinMoves(int chunks) => (long)chunks * (Nodes - 1) * collective switch
    {
        Collective.Broadcast => 1,
        Collective.AllReduce => 2 * Nodes,
        _ => Nodes,
    };

    /// <summary>The numbers of chunks to try, rising: the first always, the others within a number of moves.</summary>
    public IEnumerable<int> ChunkCounts(int maxMoves)
    {
        yield return Chunks ?? 1;
        for (int chunks = 2; Chunks is null && chunks <= Math.Min(BlockBytes, CustomSchedule.MaxChunks)
            && MinMoves(chunks) <= maxMoves; chunks *= 2)
            yield return chunks;
    }

    /// <summary>One errand, or two for an allreduce. One that is played backwards comes first.</summary>
    public RoutingProblem[] Problems(int chunks, Func<RankGraph, RankGraph>? narrow = null)
    {
        IEnumerable<int> nodes = Enumerable.Range(0, Nodes);
        IEnumerable<(int Block, int Source, int? Target)> blocks = collective switch
        {
            Collective.Broadcast => [(0, root, null)],
            Collective.AllToAll => nodes.SelectMany(source => nodes.Where(target => target != source)
                .Select(target => ((source * Nodes) + target, source, (int?)target))),
            _ => nodes.Select(node => (node, node, (int?)null)),
        };
        Demand[] demands = [.. blocks.SelectMany(each => Enumerable.Range(each.Block * chunks, chunks)
            .Select(chunk => new Demand(chunk, each.Source, each.Target)))];
        RankGraph[] maps = collective switch
        {
            Collective.ReduceScatter => [Graph.Reversed],
            Collective.AllReduce => [Graph.Reversed, Graph],
            _ => [Graph],
        };
        return [.. maps.Select(graph => new RoutingProblem(narrow?.Invoke(graph) ?? graph, demands, chunks, BlockBytes / chunks))];
    }

    /// <summary>The schedule that the timetables of <see cref="Problems"/> make.</summary>
    public CustomSchedule Compose(IReadOnlyList<Timetable> timetables)
    {
        IEnumerable<Hop> HopsOf(Timetable timetable, int phase)
        {
            bool backwards = phase == 0 && collective.Reduces;
            return (backwards
                    ? timetable.Sends.OrderBy(send => send.Arrival).Reverse()
                    : timetable.Sends.OrderBy(send => send.Start))
                .Select(send =>
                {
                    Edge edge = timetable.Problem.Graph.Edges[send.Edge];
                    (int from, int to) = backwards ? (edge.To, edge.From) : (edge.From, edge.To);
                    IEnumerable<int> chunks = send.Demands.Select(demand => timetable.Problem.Demands[demand].Chunk);
                    return new Hop(from, to, [.. chunks]) { Reduces = backwards, Via = edge.Via };
                });
        }

        return new CustomSchedule(
            Name, collective, topology.Nodes, timetables[0].Problem.Chunks, [.. timetables.SelectMany(HopsOf)])
        {
            Root = root,
        };
    }

    /// <summary>Seconds in the simulator, in the segments and passes that agents would use.</summary>
    /// <param name="choice">A schedule with rank i on node i, or a built-in algorithm.</param>
    /// <param name="maxSegments">If all passes have more, the first few stand for the rest.</param>
    /// <exception cref="PlanningException">Even one pass is too much for the simulator.</exception>
    public double Time(AlgorithmChoice choice, int maxSegments = ThoroughSegments) => Simulate(choice, maxSegments).Seconds;

    /// <summary>As <see cref="Time"/>, and whether a thorough simulation could say something else.</summary>
    public (double Seconds, bool IsRough) Simulate(AlgorithmChoice choice, int maxSegments)
    {
        long passes = PassesOf(ScheduleRequest.PassBytes / (choice.Algorithm.StagesEveryVector ? Nodes : 1));
        SimulatedCall First(long count) => new(
            choice, SimulatedCall.EvenShape(collective, Nodes, (long)((Int128)bytes * count / passes), root),
            topology.Layout, ScheduleRequest.PassBytes);
        double Seconds(SimulatedCall call) => call.Time(topology.Model, topology.SegmentBytes);

        SimulatedCall one = First(1);
        long segments = Math.Max(one.Segments(topology.SegmentBytes), 1), affordable = maxSegments / segments;
        if (passes == 1 || passes <= affordable)
            return (Seconds(passes == 1 ? one : First(passes)), false);

        bool isRough = maxSegments < ThoroughSegments && ThoroughSegments / segments >= Math.Min(passes, 4);
        if (affordable < 4)
            return (passes * Seconds(one), isRough);
        long some = affordable / 3;
        double early = Seconds(some == 1 ? one : First(some)), later = Seconds(First(2 * some));
        return (later + ((later - early) / some * (passes - (2 * some))), isRough);
    }

    private long PassesOf(long passBytes) =>
        (Math.Max(SimulatedCall.EvenShape(collective, Nodes, bytes).WholeCount - 1, 0) / passBytes) + 1;
}
