using System.Net.Sockets;
using Tutti.Agent.Calls;
using Tutti.Agent.Transport.Sockets;
using Tutti.Collectives.Calls;

namespace Tutti.Agent.Transport.Relay;

/// <summary>The agents that a link passes through, from the nearest up to its peer.</summary>
internal sealed record LinkPath(params Peer[] Hops)
{
    public Peer Peer => Hops[^1];

    public bool IsRelayed => Hops.Length > 1;

    /// <summary>The path from this agent to each, by the fewest hops.</summary>
    public static LinkPath[] ToAgents(Roster roster, Adjacency? adjacency)
    {
        var paths = new LinkPath?[roster.Agents];
        paths[roster.Self] = new LinkPath();
        int start = roster.RanksOf(roster.Self).First();
        foreach ((int parent, int child) in adjacency is { NeedsRelays: true } ? adjacency.SpanningTree(start) : [])
        {
            int agent = roster.AgentOf(child);
            paths[agent] ??= new LinkPath([.. paths[roster.AgentOf(parent)]!.Hops, roster.Agent(agent)]);
        }

        return [.. paths.Select((path, agent) => path ?? new LinkPath(roster.Agent(agent)))];
    }

    public Task<Socket> ConnectAsync(LinkSettings settings, CancellationToken cancellation) =>
        Tunnel.ConnectAsync(Hops[0], [.. Hops[1..].Select(hop => hop.Incarnation)], settings, cancellation);

    public bool Equals(LinkPath? other) => other is not null && Hops.SequenceEqual(other.Hops);

    public override int GetHashCode() => Peer.Incarnation.GetHashCode();
}
