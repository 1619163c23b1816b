namespace Tutti.Collectives.Algorithms.Core;

/// <summary>One message of a custom schedule, which files call a step. Nodes are given by their indices.</summary>
internal sealed record Hop(int From, int To, ImmutableArray<int> Chunks)
{
    /// <summary>Whether the receiver reduces the chunks into its own, rather than replacing those.</summary>
    public bool Reduces { get; init; }

    /// <summary>A node sends hops in sequence if they have the same label or, without one, receiver.</summary>
    public string? Via { get; init; }

    /// <summary>The hop's line in its file.</summary>
    public int Line { get; init; } = 1;
}

/// <summary>How every chunk of one collective travels among named nodes: the content of a schedule file.</summary>
/// <remarks>
/// The data is a block for each node; in a broadcast only one, and in an alltoall one for each ordered pair. Chunk c is
/// part c mod <paramref name="Chunks"/> of block c div <paramref name="Chunks"/>, so a schedule serves any size.
/// </remarks>
/// <param name="Name">The name by which policies refer to the schedule.</param>
/// <param name="Collective">One of <see cref="Collectives"/>.</param>
/// <param name="Nodes">The names of agents or hosts, with one rank on each.</param>
/// <param name="Chunks">Into how many chunks each block is cut.</param>
/// <param name="Hops">The messages. The result is as if they ran in this order.</param>
internal sealed record CustomSchedule(
    string Name, Collective Collective, ImmutableArray<string> Nodes, int Chunks, ImmutableArray<Hop> Hops)
{
    public const int MaxNodes = 512;
    public const int MaxChunks = 1024;

    /// <summary>The limit on <see cref="Moves"/>.</summary>
    public const int MaxMoves = 200_000;

    public static ImmutableArray<Collective> Collectives { get; } =
    [
        Collective.AllGather, Collective.AllToAll, Collective.Broadcast, Collective.ReduceScatter, Collective.AllReduce,
    ];

    /// <summary>The node from which a broadcast starts.</summary>
    public int Root { get; init; }

    /// <summary>The line of the file that declares the nodes.</summary>
    public int NodesLine { get; init; } = 1;

    public int Blocks => Collective switch
    {
        Collective.Broadcast => 1,
        Collective.AllToAll => Nodes.Length * Nodes.Length,
        _ => Nodes.Length,
    };

    /// <summary>The chunks in all hops together.</summary>
    public int Moves => Hops.Sum(hop => hop.Chunks.Length);

    /// <summary>The error for a collective that is not among <see cref="Collectives"/>.</summary>
    public static string Unsupported(Collective collective) =>
        $"There are no schedules for {collective.Name}. " +
        $"Choose from: {string.Join(", ", Collectives.Select(each => each.Name))}.";

    /// <summary>The node whose block a chunk is part of; in an alltoall, the node that it comes from.</summary>
    public int OwnerOf(int chunk) => Collective switch
    {
        Collective.Broadcast => Root,
        Collective.AllToAll => chunk / Chunks / Nodes.Length,
        _ => chunk / Chunks,
    };

    /// <summary>The node that a chunk of an alltoall is for.</summary>
    public int DestinationOf(int chunk) => chunk / Chunks % Nodes.Length;

    /// <summary>The name of a chunk's block in a file, given the labels of the nodes.</summary>
    public string BlockName(int chunk, IReadOnlyList<string> labels) => Collective == Collective.AllToAll
        ? $"{labels[OwnerOf(chunk)]}>{labels[DestinationOf(chunk)]}"
        : labels[OwnerOf(chunk)];

    /// <summary>The schedule as an algorithm, for a communicator that has these ranks on its nodes.</summary>
    public Algorithm AsAlgorithm(IReadOnlyList<int> rankOfNode) =>
        new CustomScheduleBuilder(this, [.. rankOfNode]).Algorithm;

    /// <summary>The schedule as an algorithm, with rank i on node i.</summary>
    public Algorithm AsAlgorithm() => AsAlgorithm([.. Enumerable.Range(0, Nodes.Length)]);
}
