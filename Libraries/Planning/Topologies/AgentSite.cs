namespace Tutti.Planning.Topologies;

/// <summary>Where an agent runs, as the agent itself reports it.</summary>
/// <param name="Name">The agent's name, which is unique in the cluster.</param>
/// <param name="Host">The name of the agent's machine, which a <c>host</c> label replaces.</param>
internal sealed record AgentSite(string Name, string Host)
{
    public IReadOnlyDictionary<string, string> Labels { get; init; } = ImmutableDictionary<string, string>.Empty;

    public string Machine => Label("host") is { Length: > 0 } label ? label : Host;

    /// <summary>A label's value, or an empty string if the agent has no such label.</summary>
    public string Label(string key) =>
        Labels.Keys.FirstOrDefault(each => Names.Match(each, key)) is { } found ? Labels[found].Trim() : "";
}

/// <summary>The speed between two agents, taken to hold in both directions.</summary>
/// <param name="From">An agent's name.</param>
/// <param name="To">Another agent's name.</param>
/// <param name="Latency">The one-way delay in seconds.</param>
/// <param name="BytesPerSecond">The rate with no other traffic on the path.</param>
internal sealed record PairMeasurement(string From, string To, double Latency, double BytesPerSecond)
{
    public bool IsUsable =>
        From != To && double.IsFinite(BytesPerSecond) && BytesPerSecond > 0 && double.IsFinite(Latency) && Latency >= 0;
}
