namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>An allgather that brings each block to each rank once, so that its reverse is a reduce-scatter.</summary>
internal sealed record Pattern(string Name, Action<Team, Region[]> AllGather)
{
    // Parameters refer to the patterns by number, so add new ones only at the end.
    private static readonly Pattern[] All =
    [
        new("circulant", Circulant.AllGather),
        new("ring", Ring.AllGather),
        new("recursive-doubling", HalvingDoubling.AllGather),
        new("bruck", (team, blocks) => BruckAllGather.Run(team, blocks, radix: 2)),
        new("nhr", (team, blocks) => Nhr.AllGather(team, blocks, direction: 1)),
        new("neighbor-exchange", NeighborExchange.AllGather),
        new("direct", Direct.AllGather),
    ];

    /// <summary>Makes a parameter that picks the pattern for a phase of a composed algorithm.</summary>
    public static Parameter Choice(string name, string phase) => new(
        name, $"The pattern {phase}: {string.Join(", ", All.Select((each, index) => $"{index} {each.Name}"))}.",
        0, 0, All.Length - 1);

    public static Pattern Of(Workspace work, Parameter choice) => All[work.ValueOf(choice)];

    public static int NumberOf(string name) => Array.FindIndex(All, each => each.Name == name);

    public void ReduceScatter(Team team, Region[] blocks) =>
        team.ReverseReducing(forward => AllGather(forward, blocks));

    public void AllReduce(Team team, Region vector)
    {
        Region[] blocks = vector.Split(team.Size);
        ReduceScatter(team, blocks);
        AllGather(team, blocks);
    }
}
