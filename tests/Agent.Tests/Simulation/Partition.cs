namespace Tutti.Agent.Tests.Simulation;

/// <summary>The ways in which the network can cut one living agent off from all others.</summary>
/// <param name="cluster">The agents.</param>
/// <param name="victim">The agent that is cut off.</param>
/// <param name="limit">The longest that it takes to lose a silent link.</param>
internal sealed class Partition(SimulatedCluster cluster, SimulatedAgent victim, TimeSpan limit)
{
    private readonly int self = victim.Communicator.Roster.Self;

    // The victim may have a shorter heartbeat limit than the others.
    private readonly TimeSpan ownLimit = limit * cluster.Random.Pick(0.5, 1);

    private IEnumerable<int> Peers => victim.Communicator.Roster.Peers;

    public void Isolate()
    {
        foreach (int peer in Peers)
        {
            victim.Break(peer, Jitter(ownLimit));
            cluster.Nodes[peer].Break(self, Jitter(limit));
        }
    }

    /// <summary>Data passes one way. Both ends lose their links, since heartbeats go against the data.</summary>
    public void CutOneWay()
    {
        bool isDeaf = cluster.Random.OneIn(2);
        foreach (int peer in Peers)
        {
            (int from, int to) = isDeaf ? (peer, self) : (self, peer);
            cluster.Nodes[from].Break(to, Jitter(isDeaf ? limit : ownLimit));
            cluster.Nodes[from].Sever(to, Jitter(isDeaf ? ownLimit : limit));
        }
    }

    /// <summary>The network heals when only some links have reached the limit.</summary>
    public void Blip()
    {
        TimeSpan healsAfter = limit * 0.95;
        foreach ((int from, int to) in Peers.SelectMany(peer => new[] { (self, peer), (peer, self) }))
        {
            TimeSpan lostAfter = Jitter(limit);
            if (lostAfter < healsAfter && cluster.Nodes[from].Watches(to) && cluster.Random.OneIn(2))
                cluster.Nodes[from].Break(to, lostAfter);
            else
                cluster.Nodes[from].Interrupt(to, healsAfter);
        }
    }

    /// <summary>Each link had its last heartbeat at another time.</summary>
    private TimeSpan Jitter(TimeSpan span) => span * (1 - (cluster.Random.NextDouble() / 10));
}
