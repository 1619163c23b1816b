namespace Tutti.Collectives.Algorithms.Core;

/// <summary>Makes one algorithm's catalogue entries for several collectives, with one name and summary.</summary>
internal sealed record Family(string Name, string Summary)
{
    public ImmutableArray<string> Aliases { get; init; } = [];

    public ImmutableArray<Parameter> Parameters { get; init; } = [];

    public bool NeedsGroups { get; init; }

    /// <summary>The forward form's variants, which the reverse shares. Without any, entries are standard.</summary>
    public VariantSource? Variants { get; init; }

    /// <summary>Gives the family a single variant: its defaults, at this cost.</summary>
    public Family WithCost(Func<int, Cost> cost) => this with { Variants = ranks => [new Variant(cost(ranks))] };

    public Algorithm For(Collective collective, Action<Team, Workspace> build) => new(collective, Name, build)
    {
        Summary = Summary,
        Aliases = Aliases,
        Parameters = Parameters,
        NeedsGroups = NeedsGroups,
        Variants = Variants,
        IsStandard = Variants is null,
    };

    /// <summary>Makes an entry that reduces by its collective's reproducible tree.</summary>
    public Algorithm Reproducible(Collective collective, Action<Team, Workspace> build) =>
        For(collective, build) with { KeepsRankOrder = true, IsReproducible = true };

    /// <summary>Makes a broadcast, and the reduce that is its reverse.</summary>
    public Algorithm[] FromBroadcast(Action<Team, Workspace> broadcast) =>
        [For(Collective.Broadcast, broadcast), Reversed(Collective.Reduce, broadcast)];

    /// <summary>Makes a scatter, and the gather that is its reverse.</summary>
    public Algorithm[] FromScatter(Action<Team, Workspace> scatter) =>
        [For(Collective.Scatter, scatter), GatherFrom(scatter)];

    public Algorithm GatherFrom(Action<Team, Workspace> scatter) =>
        For(Collective.Gather, (team, work) => team.Reverse(forward => scatter(forward, work)));

    /// <summary>Makes the reduce that reverses a broadcast, or the reduce-scatter that reverses an allgather.</summary>
    public Algorithm Reversed(Collective collective, Action<Team, Workspace> spread) =>
        MapCost(cost => cost.Reducing())
            .For(collective, (team, work) => team.ReverseReducing(forward => spread(forward, work)));

    /// <summary>Makes an allgather, the reduce-scatter that is its reverse, and the allreduce of the two.</summary>
    public Algorithm[] FromAllGather(Action<Team, Workspace> allGather) =>
        FromPhases((team, work) => team.ReverseReducing(forward => allGather(forward, work)), allGather);

    /// <summary>Makes an allgather, a reduce-scatter, and the allreduce that runs the two in sequence.</summary>
    public Algorithm[] FromPhases(Action<Team, Workspace> reduceScatter, Action<Team, Workspace> allGather) =>
    [
        For(Collective.AllGather, allGather),
        MapCost(cost => cost.Reducing()).For(Collective.ReduceScatter, reduceScatter),
        MapCost(cost => cost.BothWays()).For(Collective.AllReduce, (team, work) =>
        {
            Workspace cut = work with { Blocks = work.Vector.Split(team.Size) };
            reduceScatter(team, cut);
            allGather(team, cut);
        }),
    ];

    public Family MapCost(Func<Cost, Cost> change) => Variants is not { } variants
        ? this
        : this with { Variants = ranks => variants(ranks).Select(each => each with { Cost = change(each.Cost) }) };
}
