using System.Collections.Concurrent;

namespace Tutti.Planning.Topologies;

/// <summary>The known network between a cluster's agents. The model is immutable, so threads may share it.</summary>
/// <remarks>
/// A topology file serves the communicators whose agents it all names. The others use measurements, then labels. Either
/// way, a pair that was measured at under half its expected rate is a slow pair, which plans avoid.
/// </remarks>
internal sealed class NetworkModel
{
    private const double SlowShare = 0.5;

    private readonly Dictionary<string, int> numbers = [];
    private readonly Sample[] samples;
    private readonly Fabric inferred;
    private readonly Fabric? declared;
    private readonly ConcurrentDictionary<Fabric, List<Sample>> slowPairs = new();

    /// <param name="agents">The cluster's agents, or at least those of the communicators to be planned.</param>
    /// <param name="file">The operator's topology, if there is one.</param>
    /// <param name="measurements">The measurements, oldest first. A pair's last one counts.</param>
    public NetworkModel(
        IEnumerable<AgentSite> agents, Topology? file = null, IEnumerable<PairMeasurement>? measurements = null)
    {
        Agents = [.. agents.Where(agent => numbers.TryAdd(agent.Name, numbers.Count))];
        Dictionary<long, Sample> latest = [];
        foreach (PairMeasurement each in measurements ?? [])
        {
            if (each.IsUsable && numbers.TryGetValue(each.From, out int from)
                && numbers.TryGetValue(each.To, out int to))
                latest[PairKey(from, to)] =
                    new Sample(Math.Min(from, to), Math.Max(from, to), each.Latency, each.BytesPerSecond);
        }

        samples = [.. latest.Values];
        inferred = InferredFabric.Build(Agents, samples);
        declared = file is null ? null : DeclaredFabric.Build(file, Agents);
    }

    public IReadOnlyList<AgentSite> Agents { get; }

    /// <summary>The fabric that would serve a communicator of all the agents.</summary>
    public Fabric Whole => FabricFor([.. Enumerable.Range(0, Agents.Count)]);

    /// <summary>The agents that the topology file, if there is one, does not name.</summary>
    public IEnumerable<string> AgentsMissingFromFile =>
        Agents.Where((_, agent) => declared?.NodeOf[agent] == Fabric.Absent).Select(agent => agent.Name);

    /// <summary>The network among some ranks, given the name of each one's agent.</summary>
    public RankNetwork Among(IEnumerable<string> agentOfRank)
    {
        int[] agents = [.. agentOfRank.Select(NumberOf)];
        Fabric fabric = FabricFor(agents);
        return new RankNetwork(fabric, agents, slowPairs.GetOrAdd(fabric, SlowPairs));
    }

    /// <summary>The bytes per second that two agents should reach when alone on the network.</summary>
    public double ExpectedRate(string from, string to) => Among([from, to]).RateBetween(0, 1);

    public static long PairKey(int agent, int other) =>
        ((long)Math.Min(agent, other) << 32) | (uint)Math.Max(agent, other);

    private int NumberOf(string agent) => numbers.TryGetValue(agent, out int number)
        ? number
        : throw new ArgumentException($"The network model has no agent '{agent}'.", nameof(agent));

    private Fabric FabricFor(int[] agents) =>
        declared is not null && Array.TrueForAll(agents, agent => declared.NodeOf[agent] != Fabric.Absent)
            ? declared
            : inferred;

    private List<Sample> SlowPairs(Fabric fabric)
    {
        Sample[] placed = Array.FindAll(
            samples, each => fabric.NodeOf[each.First] != Fabric.Absent && fabric.NodeOf[each.Second] != Fabric.Absent);
        if (placed.Length == 0)
            return [];

        // If most pairs are slower than a file says, only those that are much slower than the median count as slow.
        double[] shares =
            Array.ConvertAll(placed, sample => sample.Rate / fabric.RateBetween(sample.First, sample.Second));
        double usual = shares.Length > 2 ? Math.Min(SpeedTiers.Median(shares), 1) : 1;
        return [.. placed.Where((_, index) => shares[index] < SlowShare * usual)];
    }
}
