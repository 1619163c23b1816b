using System.Collections.Immutable;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Itineraries;

/// <summary>One message of an itinerary, which files call a step. Nodes are given by their indices.</summary>
/// <param name="From">The node that sends.</param>
/// <param name="To">The node that receives.</param>
/// <param name="Chunks">What it carries.</param>
internal sealed record Hop(int From, int To, ImmutableArray<int> Chunks)
{
    /// <summary>Whether the receiver reduces the chunks into its own, rather than replacing those.</summary>
    public bool Reduces { get; init; }

    /// <summary>A node's hops leave one after another if they have the same label or, without one, receiver.</summary>
    public string? Via { get; init; }

    /// <summary>Where its file has it.</summary>
    public int Line { get; init; } = 1;
}

/// <summary>How every chunk of one collective travels among named nodes: the content of a schedule file.</summary>
/// <remarks>
/// The data is a block for each node; in a broadcast only one, and in an alltoall one for each ordered pair. Chunk c is
/// part c mod <paramref name="Chunks"/> of block c div <paramref name="Chunks"/>, so an itinerary serves any size.
/// </remarks>
/// <param name="Name">What policies call it.</param>
/// <param name="Collective">One of <see cref="Collectives"/>.</param>
/// <param name="Nodes">The names of agents or hosts, with one rank on each.</param>
/// <param name="Chunks">Into how many chunks each block is cut.</param>
/// <param name="Hops">The result is as if they ran in this order.</param>
internal sealed record Itinerary(
    string Name, Collective Collective, ImmutableArray<string> Nodes, int Chunks, ImmutableArray<Hop> Hops)
{
    public const int MaxNodes = 512;
    public const int MaxChunks = 1024;

    /// <summary>The most for <see cref="Moves"/>.</summary>
    public const int MaxMoves = 200_000;

    private const int LongestName = 64;

    public static ImmutableArray<Collective> Collectives { get; } =
    [
        Collective.AllGather, Collective.AllToAll, Collective.Broadcast, Collective.ReduceScatter, Collective.AllReduce,
    ];

    /// <summary>The node from which a broadcast starts.</summary>
    public int Root { get; init; }

    /// <summary>The line of its file that declares the nodes.</summary>
    public int NodesLine { get; init; } = 1;

    public int Blocks => Collective switch
    {
        Collective.Broadcast => 1,
        Collective.AllToAll => Nodes.Length * Nodes.Length,
        _ => Nodes.Length,
    };

    /// <summary>The chunks in all hops together.</summary>
    public int Moves => Hops.Sum(hop => hop.Chunks.Length);

    /// <summary>Why a schedule cannot have this name, or null if it can.</summary>
    public static string? CheckName(string name) =>
        name.Length is 0 or > LongestName || !char.IsAsciiLetterOrDigit(name[0])
        || !name.All(each => char.IsAsciiLetterOrDigit(each) || each is '-' or '_' or '.')
            ? $"{Names.Quote(name)} cannot name a schedule. Use up to {LongestName} letters, digits, '-', '_' " +
                "and '.', and begin with a letter or digit."
            : Catalogue.All.Any(algorithm => algorithm.IsCalled(name)) || Offloads.IsName(name)
                ? $"{Names.Quote(name)} is a built-in algorithm. Give the schedule another name."
                : null;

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
    public int AddresseeOf(int chunk) => chunk / Chunks % Nodes.Length;

    /// <summary>A chunk's block as files write it, given what they call the nodes.</summary>
    public string BlockName(int chunk, IReadOnlyList<string> labels) => Collective == Collective.AllToAll
        ? $"{labels[OwnerOf(chunk)]}>{labels[AddresseeOf(chunk)]}"
        : labels[OwnerOf(chunk)];

    /// <summary>It as an algorithm, for a communicator that has these ranks on its nodes.</summary>
    public Algorithm AsAlgorithm(IReadOnlyList<int> rankOfNode) => new Guide(this, [.. rankOfNode]).Algorithm;

    /// <summary>It as an algorithm, with rank i on node i.</summary>
    public Algorithm AsAlgorithm() => AsAlgorithm([.. Enumerable.Range(0, Nodes.Length)]);

    /// <summary>Each node's rank, found by the name of its agent or else its host, as in a topology file.</summary>
    /// <param name="siteOfRank">Each rank's agent.</param>
    /// <param name="obstacle">Why there is not exactly one rank on each node, as a clause; else null.</param>
    public int[]? Seat(IReadOnlyList<AgentSite> siteOfRank, out string? obstacle)
    {
        Func<AgentSite, int> locate =
            DeclaredFabric.Locator(new Topology([.. Nodes.Select(name => new NetworkNode(name))], []));
        int[] ranks = [.. Nodes.Select(_ => -1)];
        foreach ((int rank, AgentSite site) in siteOfRank.Index())
        {
            int node = locate(site);
            obstacle = node == Fabric.Absent ? $"it has no node for rank {rank} on {Names.Quote(site.Name)}"
                : ranks[node] >= 0 ? $"ranks {ranks[node]} and {rank} are both on its node {Names.Quote(Nodes[node])}"
                : null;
            if (obstacle is not null)
                return null;
            ranks[node] = rank;
        }

        int empty = Array.IndexOf(ranks, -1);
        obstacle = empty < 0 ? null : $"no rank is on its node {Names.Quote(Nodes[empty])}";
        return empty < 0 ? ranks : null;
    }
}
