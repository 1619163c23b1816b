namespace Tutti.Planning.Simulation;

/// <summary>Every rank's schedule for one call whose elements are bytes, ready to be timed under any model.</summary>
internal sealed class SimulatedCall
{
    public const int MaxRanks = 4096;
    public const int MaxSteps = 1_100_000;
    public const int MaxSegments = 20_000_000;
    public const long MaxBytes = 1L << 40;

    /// <summary>The memory that is enough for a call with <see cref="MaxSteps"/>.</summary>
    public const long MemoryForMaxSteps = 3L << 30;

    // An extent or a dependency takes 32 bytes. The rest is for the steps and the garbage collector.
    private const int BytesPerRange = 80;

    private readonly Schedule[] schedules;
    private readonly int elementBytes;

    /// <param name="choice">The algorithm.</param>
    /// <param name="shape">The call. An irregular exchange's counts are what each rank gets from every rank.</param>
    /// <param name="layout">The order and groups.</param>
    /// <param name="passBytes">The size above which vectors run in passes.</param>
    /// <param name="memory">The bytes that the schedules may take. The default is all that the process has.</param>
    /// <exception cref="PlanningException">The call has too many steps or ranges.</exception>
    public SimulatedCall(
        AlgorithmChoice choice, CallShape shape, RankLayout layout, long passBytes = long.MaxValue, long? memory = null)
    {
        Layout = layout;
        elementBytes = shape.Collective == Collective.Barrier ? 0 : 1;
        if (!shape.CountsAreLocal && shape.WholeCount / passBytes * shape.Ranks > MaxSteps)
            throw TooLarge(MaxSteps, "steps");

        long room = memory ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes, ranges = 0;
        schedules = new Schedule[shape.Ranks];
        for (int rank = 0, steps = 0; rank < shape.Ranks; rank++)
        {
            CallShape own = shape.Collective.Regular == Collective.AllToAll && shape.Counts is { } counts
                ? shape with { ReceiveCounts = new([.. Enumerable.Repeat(counts[rank], shape.Ranks)]) }
                : shape;
            long ofRank = 0;
            schedules[rank] = new ScheduleRequest(choice, own, layout, rank) { PassCount = passBytes }.Build(step =>
            {
                // A schedule takes many times its final size while it is built.
                if ((ofRank += ExtentsOf(step)) > room / BytesPerRange / 16)
                    throw TooLargeFor(room);
            });
            if ((ranges += ofRank + schedules[rank].Dependencies.Sum(each => each.Length)) > room / BytesPerRange)
                throw TooLargeFor(room);
            if ((steps += schedules[rank].Steps.Length) > MaxSteps)
                throw TooLarge(MaxSteps, "steps");
        }
    }

    public RankLayout Layout { get; }

    public int Messages => Sends.Count();

    public long LongestStep => Steps.Select(step => step.Count).DefaultIfEmpty().Max();

    /// <summary>The bytes that all ranks send together.</summary>
    public long Bytes => elementBytes * Sends.Sum(send => send.Count);

    /// <summary>The call's time if a whole message takes 1, and a rank sends one and receives one at a time.</summary>
    public long Rounds => (long)Time(new OnePortModel(schedules.Length, alpha: 1, beta: 0, gamma: 0));

    private IEnumerable<Step> Steps => schedules.SelectMany(schedule => schedule.Steps);

    private IEnumerable<Step> Sends => Steps.Where(step => step.Kind == StepKind.Send);

    /// <summary>Makes a call whose whole vector has about this many bytes, in equal blocks if it has blocks.</summary>
    public static CallShape EvenShape(Collective collective, int ranks, long bytes, int root = 0)
    {
        if (collective == Collective.Barrier)
            return CallShape.Barrier(ranks);
        long count = collective.HasBlocks ? bytes / ranks : bytes;
        return collective.IsIrregular
            ? UnevenShape(collective, [.. Enumerable.Repeat(count, ranks)], root)
            : new CallShape(collective, ranks, count, root);
    }

    public static CallShape UnevenShape(Collective collective, IReadOnlyList<long> counts, int root = 0) =>
        new(collective, counts.Count, Count: 0, root)
        {
            Counts = new(counts),
            Class = collective.Classes[0],
        };

    /// <exception cref="PlanningException">The call has too many segments.</exception>
    public double Time(CostModel model, long segmentBytes = long.MaxValue) =>
        Steps.Sum(step => (double)(step.Count / segmentBytes)) > MaxSegments
            ? throw TooLarge(MaxSegments, "segments")
            : ScheduleSimulator.Time(schedules, model, elementBytes, segmentBytes);

    /// <summary>The number of segments that are sent, if messages are cut to this size.</summary>
    public long Segments(long segmentBytes) => Sends.Sum(send => (Math.Max(send.Count - 1, 0) / segmentBytes) + 1);

    /// <summary>Returns the time and every transfer. The caller must bound the <see cref="Segments"/>.</summary>
    public (double Time, List<Transfer> Transfers) Trace(CostModel model, long segmentBytes = long.MaxValue) =>
        ScheduleSimulator.Trace(schedules, model, elementBytes, segmentBytes);

    private static int ExtentsOf(Step step) =>
        step.Source.Extents.Length + step.Operand.Extents.Length + step.Target.Extents.Length;

    private static PlanningException TooLargeFor(long memory) => new(
        $"The call's steps name too many ranges of buffers for {Quantity.FormatSize(memory)} of memory. " +
        "Use fewer ranks or bytes, or a machine with more memory.");

    private static PlanningException TooLarge(int limit, string things) =>
        new($"The call has over {limit:N0} {things}, which is the simulator's limit. Use fewer ranks or bytes.");
}
