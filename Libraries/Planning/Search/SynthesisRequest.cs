using Tutti.Planning.Simulation;

namespace Tutti.Planning.Search;

/// <summary>The network, collective and size for which a schedule is to be synthesized.</summary>
/// <param name="topology">The network.</param>
/// <param name="collective">One of <see cref="CustomSchedule.Collectives"/>.</param>
/// <param name="bytes">The size of the whole vector.</param>
/// <param name="root">The rank from which a broadcast starts.</param>
internal sealed class SynthesisRequest(LogicalTopology topology, Collective collective, long bytes, int root = 0)
{
    /// <summary>The most segments that are simulated for a final result.</summary>
    public const int ThoroughSegments = 200_000;

    /// <summary>The most segments that are simulated for one of many candidates.</summary>
    public const int QuickSegments = 15_000;

    private readonly Lazy<double> lowerBound =
        new(() => LowerBounds.Of(topology, SimulatedCall.EvenShape(collective, topology.Nodes.Length, bytes, root)));

    public LogicalTopology Topology => topology;

    public Collective Collective => collective;

    public long Bytes => bytes;

    public int Nodes => topology.Nodes.Length;

    /// <summary>The name that the synthesized schedule gets.</summary>
    public string Name { get; init; } = DefaultName(collective);

    /// <summary>The edges that the schedule may use.</summary>
    public RankGraph Graph { get; init; } = topology.NeighborGraph;

    /// <summary>The number of chunks in a block, or null to let the methods choose.</summary>
    public int? Chunks { get; init; }

    /// <summary>The seconds that no schedule can beat.</summary>
    public double LowerBound => lowerBound.Value;

    /// <summary>The bytes in a block of one pass, since agents run a long vector in passes.</summary>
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

    /// <summary>The chunk counts to try, rising. All but the first keep within a number of moves.</summary>
    public IEnumerable<int> ChunkCounts(int maxMoves)
    {
        yield return Chunks ?? 1;
        for (int chunks = 2; Chunks is null && chunks <= Math.Min(BlockBytes, CustomSchedule.MaxChunks)
            && MinMoves(chunks) <= maxMoves; chunks *= 2)
            yield return chunks;
    }

    /// <summary>One routing problem, or two for an allreduce. A problem that is run backwards comes first.</summary>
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
        RankGraph[] graphs = collective switch
        {
            Collective.ReduceScatter => [Graph.Reversed],
            Collective.AllReduce => [Graph.Reversed, Graph],
            _ => [Graph],
        };
        return [.. graphs.Select(
            graph => new RoutingProblem(narrow?.Invoke(graph) ?? graph, demands, chunks, BlockBytes / chunks))];
    }

    /// <summary>Builds the schedule from the timetables that solve the <see cref="Problems"/>.</summary>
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

    /// <summary>The simulated seconds of an algorithm, in the segments and passes that agents would use.</summary>
    /// <param name="choice">A schedule with rank i on node i, or a built-in algorithm.</param>
    /// <param name="maxSegments">Beyond this many segments, the first passes are extrapolated.</param>
    /// <exception cref="PlanningException">Even one pass is too much for the simulator.</exception>
    public double Time(AlgorithmChoice choice, int maxSegments = ThoroughSegments) =>
        Simulate(choice, maxSegments).Seconds;

    /// <summary>Returns <see cref="Time"/>, and whether a thorough simulation could give another result.</summary>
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
