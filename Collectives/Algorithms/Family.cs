using System.Collections.Immutable;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>Makes the catalogue entries of one idea, which share a name and a summary.</summary>
internal sealed record Family(string Name, string Summary)
{
    public ImmutableArray<string> Aliases { get; init; } = [];

    public ImmutableArray<Parameter> Parameters { get; init; } = [];

    public bool NeedsGroups { get; init; }

    public Algorithm For(Collective collective, Action<Team, Workspace> build) => new(collective, Name, build)
    {
        Summary = Summary,
        Aliases = Aliases,
        Parameters = Parameters,
        NeedsGroups = NeedsGroups,
    };

    /// <summary>An entry that reduces by its collective's shared tree.</summary>
    public Algorithm Reproducible(Collective collective, Action<Team, Workspace> build) =>
        For(collective, build) with { KeepsRankOrder = true, IsReproducible = true };

    /// <summary>A broadcast, and the reduce that is its reverse.</summary>
    public Algorithm[] FromBroadcast(Action<Team, Workspace> broadcast) =>
    [
        For(Collective.Broadcast, broadcast),
        For(Collective.Reduce, (team, work) => team.ReverseReducing(forward => broadcast(forward, work))),
    ];

    /// <summary>A scatter, and the gather that is its reverse.</summary>
    public Algorithm[] FromScatter(Action<Team, Workspace> scatter) =>
    [
        For(Collective.Scatter, scatter),
        For(Collective.Gather, (team, work) => team.Reverse(forward => scatter(forward, work))),
    ];

    /// <summary>An allgather, a reduce-scatter, and the allreduce that is the two in sequence.</summary>
    public Algorithm[] FromPhases(Action<Team, Workspace> reduceScatter, Action<Team, Workspace> allGather) =>
    [
        For(Collective.AllGather, allGather),
        For(Collective.ReduceScatter, reduceScatter),
        For(Collective.AllReduce, (team, work) =>
        {
            Workspace cut = work with { Blocks = work.Vector.Split(team.Size) };
            reduceScatter(team, cut);
            allGather(team, cut);
        }),
    ];
}
