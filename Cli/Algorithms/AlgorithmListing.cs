using System.Collections.Immutable;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Simulation.Protocols;

namespace Tutti.Cli.Algorithms;

/// <summary>An algorithm of any kind: a schedule, a protocol, or one that runs on aggregators.</summary>
internal sealed record AlgorithmListing(Collective Collective, string Name, string Kind, string Summary)
{
    private static readonly AlgorithmListing[] All =
    [
        .. Catalogue.All.Select(Of).Concat(ProtocolCatalogue.All.Select(Of))
            .Concat(
                from collective in Offloads.Served
                from offload in Offloads.All
                select new AlgorithmListing(collective, offload.Name, "aggregation", offload.Summary))
            .OrderBy(listing => listing.Collective),
    ];

    public ImmutableArray<string> Aliases { get; private init; } = [];

    public ImmutableArray<Parameter> Parameters { get; private init; } = [];

    public ImmutableArray<WordParameter> Choices { get; private init; } = [];

    /// <summary>The algorithm that builds the schedule, or null for the other kinds.</summary>
    public Algorithm? Schedule { get; private init; }

    /// <summary>The error for a name that no algorithm has.</summary>
    public static string Unknown(Collective? collective, string name) =>
        $"{Names.Quote(name)} is not an algorithm{(collective is { } known ? $" for {known.Name}" : "")}. " +
        Suggestion.Hint(name, For(collective).Select(each => each.Name));

    /// <summary>The name of the algorithm that has this name or alias or, failing that, a similar one.</summary>
    public static string? Closest(Collective collective, string name) =>
        For(collective).FirstOrDefault(each => each.HasName(name))?.Name
        ?? Suggestion.Nearest(name, For(collective).Select(each => each.Name));

    /// <summary>Lists the algorithms of a collective, or of all if it is null.</summary>
    public static IEnumerable<AlgorithmListing> For(Collective? collective) =>
        All.Where(each => collective is null || each.Collective == collective);

    public bool HasName(string name) => Aliases.Add(Name).Any(own => Names.Match(own, name));

    private static AlgorithmListing Of(Algorithm algorithm) =>
        new(algorithm.Collective, algorithm.Name, "schedule", algorithm.Summary)
        {
            Aliases = algorithm.Aliases,
            Parameters = algorithm.Parameters,
            Schedule = algorithm,
        };

    private static AlgorithmListing Of(ProtocolEntry entry) => new(
        entry.Collective, entry.Name, "protocol", entry.Summary)
    {
        Aliases = entry.Aliases,
        Parameters = entry.Parameters,
        Choices = entry.Choices,
    };
}
