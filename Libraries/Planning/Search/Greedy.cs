namespace Tutti.Planning.Search;

/// <summary>Synthesis without a solver. The same request always gives the same schedule.</summary>
/// <remarks>
/// The search tries flooding, which suits short messages, and balanced routes, which suit long ones, with ever more
/// chunks while that gains anything. The simulator picks among the candidates.
/// </remarks>
internal static class Greedy
{
    public const string Name = "greedy";

    /// <summary>Blocks are not cut further once that would take more moves than this.</summary>
    private const int MaxMoves = 10_000;

    /// <summary>Candidates with more moves take long to simulate, so only the most promising one is.</summary>
    private const int MaxMovesCompared = 4_000;

    /// <summary>Returns the best schedule found or, if the search is cancelled, the best so far.</summary>
    /// <exception cref="OperationCanceledException">The search was cancelled before it had any schedule.</exception>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static TimedSchedule Solve(SynthesisRequest request, CancellationToken cancellation = default)
    {
        var tracker = new BestScheduleTracker(request);
        try
        {
            Search(tracker, cancellation);
        }
        catch (OperationCanceledException) when (tracker.Best is not null)
        {
        }

        return tracker.Finish()!;
    }

    /// <summary>Submits at least one schedule to the tracker, unless the search is cancelled.</summary>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static void Search(BestScheduleTracker tracker, CancellationToken cancellation)
    {
        SynthesisRequest request = tracker.Request;
        if (request.MinMoves(request.Chunks ?? 1) > CustomSchedule.MaxMoves)
            throw TooLarge(request);

        int misses = 0;
        foreach (int chunks in request.ChunkCounts(MaxMoves))
        {
            double before = tracker.Best?.Seconds ?? double.PositiveInfinity;
            Try(tracker, chunks, cancellation);
            if (tracker.Best is null)
                throw TooLarge(request);
            misses = tracker.Best.Seconds < 0.99 * before ? 0 : misses + 1;
            if (tracker.IsNearBound || misses == 2)
                return;
        }
    }

    /// <summary>The quickest heuristic timetable, without merged chunks, as a starting point for solvers.</summary>
    public static Timetable InitialTimetable(RoutingProblem problem, CancellationToken cancellation)
    {
        Timetable Unmerged(Timetable candidate) => Timetable.InOrder(
            problem, candidate.Sends.SelectMany(each => each.Demands.Select(demand => (each.Edge, new[] { demand }))));

        return Heuristics(problem, few: false, cancellation).Select(heuristic => Unmerged(heuristic(problem)))
            .MinBy(candidate => candidate.End)!;
    }

    private static void Try(BestScheduleTracker tracker, int chunks, CancellationToken cancellation)
    {
        SynthesisRequest request = tracker.Request;
        bool isExchange = request.Collective == Collective.AllToAll;
        if (!isExchange || chunks * request.Graph.Distances(_ => 1).Sum(Enumerable.Sum) <= CustomSchedule.MaxMoves)
            Compare(tracker, request.Problems(chunks, isExchange ? null : graph => graph.Thinned), cancellation);

        // Relaying a large exchange takes too many moves, but hosts that forward packets need no steps for it.
        if (tracker.Best is null && isExchange && request.Graph == request.Topology.NeighborGraph
            && !request.Topology.Network.Topology.NeedsRelays)
        {
            RoutingProblem direct = request.Problems(chunks, _ => request.Topology.FullGraph)[0];
            RouteStep[] steps = [.. direct.Demands.Select((_, demand) => new RouteStep(demand, Edge: demand / chunks))];
            tracker.Submit(Name, [ListScheduler.Run(direct, steps, merges: true)]);
        }
    }

    private static void Compare(BestScheduleTracker tracker, RoutingProblem[] problems, CancellationToken cancellation)
    {
        bool isLarge = tracker.Request.MinMoves(problems[0].Chunks) > MaxMovesCompared;
        Timetable[][] candidates = [.. Heuristics(problems[0], isLarge, cancellation)
            .Select(heuristic => problems.Select(heuristic).ToArray())
            .OrderBy(candidate => candidate.Sum(timetable => timetable.End))];
        foreach (Timetable[] candidate in isLarge ? candidates[..1] : candidates)
        {
            cancellation.ThrowIfCancellationRequested();
            tracker.Submit(Name, candidate);
            if (tracker.IsNearBound)
                return;
        }
    }

    private static IEnumerable<Func<RoutingProblem, Timetable>> Heuristics(
        RoutingProblem sample, bool few, CancellationToken cancellation)
    {
        if (sample.Graph.Nodes == 1)
            return [problem => new Timetable(problem)];

        double[] maxDetours = sample.IsExchange ? [] : few ? [1] : [1, 3];
        double[] latencyWeights = few ? [0.01] : sample.IsExchange ? [0.01, 0.3, 100] : [0.01, 0.3];
        return
        [
            .. maxDetours.Select<double, Func<RoutingProblem, Timetable>>(maxDetour =>
                problem => Flooding.Run(problem, maxDetour, cancellation)),
            .. latencyWeights.Select<double, Func<RoutingProblem, Timetable>>(latencyWeight =>
                problem => ListScheduler.Run(
                    problem, BalancingRouter.Run(problem, latencyWeight, cancellation), merges: true)),
        ];
    }

    private static PlanningException TooLarge(SynthesisRequest request) => new(
        $"On {request.Nodes} nodes, {request.Collective.Name} would send chunks over " +
        $"{CustomSchedule.MaxMoves:N0} times, which is the limit for a schedule. Use fewer nodes or chunks.");
}
