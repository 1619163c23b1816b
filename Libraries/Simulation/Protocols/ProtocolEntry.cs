using System.Collections.Immutable;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Simulation.Protocols;

/// <summary>A protocol that can be simulated by name.</summary>
/// <param name="Collective">The collective that the protocol computes.</param>
/// <param name="Name">A name that is unique within the collective, among schedules too.</param>
/// <param name="Summary">One line on what the protocol does.</param>
/// <param name="Prepare">Sets up an experiment with the protocol.</param>
internal sealed record ProtocolEntry(
    Collective Collective, string Name, string Summary, Func<ProtocolSettings, Experiment> Prepare)
{
    public ImmutableArray<string> Aliases { get; init; } = [];

    public ImmutableArray<Parameter> Parameters { get; init; } = [];

    public ImmutableArray<WordParameter> Choices { get; init; } = [];

    public bool IsApproximate { get; init; }

    public bool HasName(string name) => Names.Match(Name, name) || Aliases.Any(alias => Names.Match(alias, name));
}

/// <summary>A parameter whose value is one of several words. The first word is the default.</summary>
internal sealed record WordParameter(string Name, string Summary, params ImmutableArray<string> Words)
{
    /// <summary>The first word that is this text, or has it between its hyphens.</summary>
    public string? Find(string text) =>
        Words.FirstOrDefault(word => word.Split('-').Append(word).Any(part => Names.Match(part, text)));
}
