using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>Everything that determines one rank's schedule, and so the key by which schedules are cached.</summary>
internal readonly record struct ScheduleRequest(AlgorithmChoice Choice, CallShape Shape, RankLayout Layout, int Rank)
{
    /// <summary>Agents run a longer vector in passes of this size.</summary>
    public const long PassBytes = 32 << 20;

    /// <summary>Whether input and output overlap. Ranks may differ in this, as no message depends on it.</summary>
    public bool InPlace { get; init; }

    public Conversion Conversion { get; init; }

    /// <summary>
    /// The elements in a pass. A longer vector takes several, which bounds the scratch. All ranks must agree on it.
    /// </summary>
    public long PassCount { get; init; } = long.MaxValue;

    public int ElementBytes { get; init; } = 1;

    /// <summary>
    /// This rank's finished count exchange. Without one, <see cref="Shape"/> must have all ranks' counts, and the
    /// schedule begins with steps that stand for the exchange.
    /// </summary>
    public CountExchange? CountExchange { get; init; }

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
                Adjacency = Choice.Algorithm.Relays ? Layout.Adjacency : null,
                Parameters = Choice.Parameters,
            };
        }
    }

    /// <summary>Returns null if the algorithm needs no count exchange.</summary>
    public CountExchange? BeginCountExchange() =>
        Choice.Algorithm.BeginCountExchange?.Invoke(Order.IndexOf(Rank), Problem);

    public Schedule Build(Action<Step>? observer = null)
    {
        var builder = new ScheduleBuilder(observer);
        long perPass = Choice.Algorithm.StagesEveryVector ? Math.Max(PassCount / Shape.Ranks, 1) : PassCount;
        long passes = Shape.CountsAreLocal || Choice.Algorithm.BeginCountExchange is not null
            ? 1
            : (Math.Max(Shape.WholeCount - 1, 0) / perPass) + 1;
        for (long pass = 0; pass < passes; pass++)
        {
            new PassBuilder(this, builder, pass, passes).Emit();
            builder.EndPass();
        }

        return builder.ToSchedule(InPlace ? Shape.InPlaceInputOffset(Rank) : null);
    }
}
