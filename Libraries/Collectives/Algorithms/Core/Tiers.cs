namespace Tutti.Collectives.Algorithms.Core;

/// <summary>A team's ranks, sorted into groups of close neighbours.</summary>
internal sealed class Tiers
{
    /// <summary>Puts the root first in the first group. The rest keep their cyclic order.</summary>
    public Tiers(Team team, Workspace work)
    {
        Groups = [.. Enumerable.Range(work.Root, team.Size).Select(place => place % team.Size)
            .GroupBy(rank => work.Groups[rank]).Select(group => group.ToArray())];
        Home = Array.FindIndex(Groups, group => group.Contains(team.Rank));
        Inner = team.Subteam(Groups[Home])!;
        Leaders = team.Subteam([.. Groups.Select(group => group[0])]);
    }

    /// <summary>The members of each group.</summary>
    public int[][] Groups { get; }

    /// <summary>The index of this rank's group.</summary>
    public int Home { get; }

    /// <summary>The team of this rank's group.</summary>
    public Team Inner { get; }

    /// <summary>The first ranks of all groups, or null if this rank is not one.</summary>
    public Team? Leaders { get; }

    /// <summary>The block of each member of this rank's group.</summary>
    public Region[] InnerBlocks(Region[] blocks) => [.. Groups[Home].Select(rank => blocks[rank])];

    /// <summary>For each group, its members' blocks.</summary>
    public Region[] GroupBlocks(Region[] blocks) =>
        [.. Groups.Select(group => Region.Concat(group.Select(rank => blocks[rank])))];
}
