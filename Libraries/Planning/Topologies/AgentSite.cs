using System.Collections.Immutable;
using Tutti.Collectives.Text;

namespace Tutti.Planning.Topologies;

/// <summary>What an agent says about where it runs.</summary>
/// <param name="Name">Unique in the cluster.</param>
/// <param name="Host">The name of its machine, which a <c>host</c> label replaces.</param>
internal sealed record AgentSite(string Name, string Host)
{
    public IReadOnlyDictionary<string, string> Labels { get; init; } = ImmutableDictionary<string, string>.Empty;

    public string Machine => Label("host") is { Length: > 0 } label ? label : Host;

    /// <summary>Empty if the agent has no such label.</summary>
    public string Label(string key) =>
        Labels.Keys.FirstOrDefault(each => Names.Match(each, key)) is { } found ? Labels[found].Trim() : "";
}

/// <summary>The speed between two agents, taken to hold in both directions.</summary>
/// <param name="From">An agent's name.</param>
/// <param name="To">Another agent's name.</param>
/// <param name="Latency">Seconds, one way.</param>
/// <param name="BytesPerSecond">With no other traffic on the path.</param>
internal sealed record PairMeasurement(string From, string To, double Latency, double BytesPerSecond)
{
    public bool IsUsable =>
        From != To && double.IsFinite(BytesPerSecond) && BytesPerSecond > 0 && double.IsFinite(Latency) && Latency >= 0;
}
