using System.Collections.Immutable;
using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>What a reduction needs besides combining elements.</summary>
internal enum Conversion
{
    None,

    /// <summary>The result gets a last touch where it lies, such as the division of an average.</summary>
    Finish,

    /// <summary>The input is prepared into scratch, which may be wider, and the result finished out of it.</summary>
    PrepareAndFinish,
}

/// <summary>Everything that determines one rank's schedule, and so the key by which schedules are cached.</summary>
internal readonly record struct ScheduleRequest(AlgorithmChoice Choice, CallShape Shape, RankLayout Layout, int Rank)
{
    /// <summary>Each rank decides this for itself; no message depends on it.</summary>
    public bool InPlace { get; init; }

    public Conversion Conversion { get; init; }

    /// <summary>
    /// A longer vector is handled in passes that share their scratch, which bounds it. All ranks must agree on it.
    /// </summary>
    public long PassCount { get; init; } = long.MaxValue;

    public int ElementBytes { get; init; } = 1;

    /// <summary>
    /// This rank's briefing, once it has ended. Without one, <see cref="Shape"/> must have all ranks' counts, and the
    /// schedule begins with steps that stand for the briefing.
    /// </summary>
    public Briefing? Briefing { get; init; }

    public bool InRankOrder =>
        Choice.Algorithm.KeepsRankOrder && (!Choice.Algorithm.OrdersOnDemand || Shape.Class == CallClass.Ordered);

    /// <summary>The ranks as the algorithm numbers them.</summary>
    public ImmutableArray<int> Order => InRankOrder ? [.. Enumerable.Range(0, Shape.Ranks)] : Layout.Order;

    /// <summary>The blocks of a gather or scatter, as far as this rank knows them.</summary>
    public GatherProblem Problem
    {
        get
        {
            ScheduleRequest request = this;
            return new(
                [.. Order.Select(rank => request.Shape.BlockCount(rank) * request.ElementBytes)],
                Order.IndexOf(Shape.Root))
            {
                Groups = [.. Order.Select(rank => request.Layout.Groups[rank])],
                Reach = Choice.Algorithm.Relays ? Layout.Reach : null,
                Parameters = Choice.Parameters,
            };
        }
    }

    /// <summary>Null if the algorithm has no briefing.</summary>
    public Briefing? BeginBriefing() => Choice.Algorithm.Brief?.Invoke(Order.IndexOf(Rank), Problem);

    public Schedule Build(Action<Step>? observer = null)
    {
        var log = new StepLog(observer);
        long perPass = Choice.Algorithm.StagesEveryVector ? Math.Max(PassCount / Shape.Ranks, 1) : PassCount;
        long passes = Shape.CountsAreLocal || Choice.Algorithm.Brief is not null
            ? 1
            : (Math.Max(Shape.WholeCount - 1, 0) / perPass) + 1;
        for (long pass = 0; pass < passes; pass++)
        {
            new Pass(this, log, pass, passes).Emit();
            log.EndPass();
        }

        return log.ToSchedule(InPlace ? Shape.InPlaceInputOffset(Rank) : null);
    }
}
