using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Simulation;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>What a schedule is wanted for.</summary>
/// <param name="terrain">The network.</param>
/// <param name="collective">One of <see cref="Itinerary.Collectives"/>.</param>
/// <param name="bytes">Of the whole vector.</param>
/// <param name="root">The rank from which a broadcast starts.</param>
internal sealed class Brief(Terrain terrain, Collective collective, long bytes, int root = 0)
{
    /// <summary>The most segments that are simulated for a result.</summary>
    public const int Thorough = 200_000;

    /// <summary>The same, for one of many drafts.</summary>
    public const int Quick = 15_000;

    private readonly Lazy<double> lowerBound =
        new(() => Bounds.Of(terrain, SimulatedCall.EvenShape(collective, terrain.Nodes.Length, bytes, root)));

    public Terrain Terrain => terrain;

    public Collective Collective => collective;

    public long Bytes => bytes;

    public int Nodes => terrain.Nodes.Length;

    /// <summary>What its schedules are called.</summary>
    public string Name { get; init; } = UsualName(collective);

    /// <summary>The ways that its schedules may use.</summary>
    public Roadmap Map { get; init; } = terrain.Ways;

    /// <summary>Into how many chunks blocks must be cut; null lets the methods choose.</summary>
    public int? Chunks { get; init; }

    /// <summary>Seconds that no schedule can beat.</summary>
    public double LowerBound => lowerBound.Value;

    /// <summary>Agents run a long vector in passes, so that is what a schedule must suit.</summary>
    private double BlockBytes => Math.Max(
        (double)bytes / PassesOf(Predictor.PassBytes) / (collective == Collective.Broadcast ? 1 : Nodes), 1);

    public static string UsualName(Collective collective) => $"synthesized-{collective.Name}";

    /// <summary>The fewest times that chunks are sent, if blocks are cut into so many.</summary>
    public long LeastMoves(int chunks) => (long)chunks * (Nodes - 1) * collective switch
    {
        Collective.Broadcast => 1,
        Collective.AllReduce => 2 * Nodes,
        _ => Nodes,
    };

    /// <summary>The numbers of chunks to try, rising: the first always, the others within a number of moves.</summary>
    public IEnumerable<int> Cuts(int mostMoves)
    {
        yield return Chunks ?? 1;
        for (int chunks = 2; Chunks is null && chunks <= Math.Min(BlockBytes, Itinerary.MaxChunks)
            && LeastMoves(chunks) <= mostMoves; chunks *= 2)
            yield return chunks;
    }

    /// <summary>One errand, or two for an allreduce. One that is played backwards comes first.</summary>
    public Errand[] Errands(int chunks, Func<Roadmap, Roadmap>? narrow = null)
    {
        IEnumerable<int> nodes = Enumerable.Range(0, Nodes);
        IEnumerable<(int Block, int Source, int? Target)> blocks = collective switch
        {
            Collective.Broadcast => [(0, root, null)],
            Collective.AllToAll => nodes.SelectMany(source => nodes.Where(target => target != source)
                .Select(target => ((source * Nodes) + target, source, (int?)target))),
            _ => nodes.Select(node => (node, node, (int?)null)),
        };
        Parcel[] parcels = [.. blocks.SelectMany(each => Enumerable.Range(each.Block * chunks, chunks)
            .Select(chunk => new Parcel(chunk, each.Source, each.Target)))];
        Roadmap[] maps = collective switch
        {
            Collective.ReduceScatter => [Map.Reversed],
            Collective.AllReduce => [Map.Reversed, Map],
            _ => [Map],
        };
        return [.. maps.Select(map => new Errand(narrow?.Invoke(map) ?? map, parcels, chunks, BlockBytes / chunks))];
    }

    /// <summary>The schedule that the timetables of <see cref="Errands"/> make.</summary>
    public Itinerary Compose(IReadOnlyList<Timetable> timetables)
    {
        IEnumerable<Hop> HopsOf(Timetable timetable, int phase)
        {
            bool backwards = phase == 0 && collective.Reduces;
            return (backwards
                    ? timetable.Bookings.OrderBy(booking => booking.Arrival).Reverse()
                    : timetable.Bookings.OrderBy(booking => booking.Start))
                .Select(booking =>
                {
                    Way way = timetable.Errand.Map.Ways[booking.Way];
                    (int from, int to) = backwards ? (way.To, way.From) : (way.From, way.To);
                    IEnumerable<int> chunks = booking.Parcels.Select(parcel => timetable.Errand.Parcels[parcel].Chunk);
                    return new Hop(from, to, [.. chunks]) { Reduces = backwards, Via = way.Via };
                });
        }

        return new Itinerary(
            Name, collective, terrain.Nodes, timetables[0].Errand.Chunks, [.. timetables.SelectMany(HopsOf)])
        {
            Root = root,
        };
    }

    /// <summary>Seconds in the simulator, in the segments and passes that agents would use.</summary>
    /// <param name="choice">A schedule with rank i on node i, or a built-in algorithm.</param>
    /// <param name="mostSegments">If all passes have more, the first few stand for the rest.</param>
    /// <exception cref="PlanningException">Even one pass is too much for the simulator.</exception>
    public double Time(AlgorithmChoice choice, int mostSegments = Thorough) => Simulate(choice, mostSegments).Seconds;

    /// <summary>As <see cref="Time"/>, and whether a thorough simulation could say something else.</summary>
    public (double Seconds, bool IsRough) Simulate(AlgorithmChoice choice, int mostSegments)
    {
        long passes = PassesOf(Predictor.PassBytes / (choice.Algorithm.StagesEveryVector ? Nodes : 1));
        SimulatedCall First(long count) => new(
            choice, SimulatedCall.EvenShape(collective, Nodes, (long)((Int128)bytes * count / passes), root),
            terrain.Layout, Predictor.PassBytes);
        double Seconds(SimulatedCall call) => call.Time(terrain.Model, terrain.SegmentBytes);

        SimulatedCall one = First(1);
        long segments = Math.Max(one.Segments(terrain.SegmentBytes), 1), affordable = mostSegments / segments;
        if (passes == 1 || passes <= affordable)
            return (Seconds(passes == 1 ? one : First(passes)), false);

        bool isRough = mostSegments < Thorough && Thorough / segments >= Math.Min(passes, 4);
        if (affordable < 4)
            return (passes * Seconds(one), isRough);
        long some = affordable / 3;
        double early = Seconds(some == 1 ? one : First(some)), later = Seconds(First(2 * some));
        return (later + ((later - early) / some * (passes - (2 * some))), isRough);
    }

    private long PassesOf(long passBytes) =>
        (Math.Max(SimulatedCall.EvenShape(collective, Nodes, bytes).WholeCount - 1, 0) / passBytes) + 1;
}
