using System.Collections.Concurrent;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>The inputs that determine the shape of a gather tree. Compared by value.</summary>
/// <param name="Sizes">The bytes in each rank's block.</param>
/// <param name="Root">The root rank, or null to let the algorithm choose.</param>
internal sealed record GatherProblem(ImmutableArray<long> Sizes, int? Root)
{
    private const int MaxCached = 16;

    private static readonly ConcurrentDictionary<(GatherProblem, Delegate), object> Solved = new();

    public ImmutableArray<int> Groups { get; init; } = [];

    public Adjacency? Adjacency { get; init; }

    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    public int Ranks => Sizes.Length;

    public AlphaBetaCosts Costs => AlphaBetaCosts.From(ValueOf);

    public static GatherProblem Of(Workspace work) =>
        new([.. work.Blocks.Select(block => block.Count * work.ElementBytes)], work.Root)
        {
            Groups = work.Groups,
            Adjacency = work.Adjacency,
            Parameters = work.Parameters,
        };

    public long ValueOf(Parameter parameter) => Parameters.GetValueOrDefault(parameter.Name, parameter.Default);

    /// <summary>Fills in these parameters' defaults, for a solver whose own defaults differ.</summary>
    public GatherProblem WithDefaults(params Parameter[] parameters) => this with
    {
        Parameters = Parameters.SetItems(parameters.Select(each => KeyValuePair.Create(each.Name, ValueOf(each)))),
    };

    /// <summary>Finds the tree through a cache: every rank needs the same one, and some are slow to find.</summary>
    public GatherTree Solve(Func<GatherProblem, GatherTree> solver) => Cached(solver, () => solver(this));

    /// <summary>Returns a method's cached result for an equal problem, or computes and caches it.</summary>
    public T Cached<T>(Delegate method, Func<T> make)
        where T : class
    {
        if (Solved.Count >= MaxCached)
            Solved.Clear();
        return (T)Solved.GetOrAdd((this, method), _ => make());
    }

    public bool Equals(GatherProblem? other) =>
        other is not null && Root == other.Root && Adjacency == other.Adjacency
        && Sizes.AsSpan().SequenceEqual(other.Sizes.AsSpan())
        && Groups.AsSpan().SequenceEqual(other.Groups.AsSpan()) && Parameters.SequenceEqual(other.Parameters);

    public override int GetHashCode() => HashCode.Combine(Root, Ranks, Sizes[0], Sizes[^1]);
}
