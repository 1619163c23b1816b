using System.Net.Sockets;
using Tutti.Agent.Communicators;
using Tutti.Agent.Links;
using Tutti.Collectives.Calls;
using Tutti.V1;

namespace Tutti.Agent.Relaying;

/// <summary>The agents that a link passes, nearest first and up to its peer. Equal if those are.</summary>
internal sealed record Way(params Peer[] Hops)
{
    public Peer Peer => Hops[^1];

    public bool IsRelayed => Hops.Length > 1;

    /// <summary>From this agent to each, by the fewest hops.</summary>
    public static Way[] ToAgents(Roster roster, Adjacency? adjacency)
    {
        var ways = new Way?[roster.Agents];
        ways[roster.Self] = new Way();
        int start = roster.RanksOf(roster.Self).First();
        foreach ((int parent, int child) in adjacency is { NeedsRelays: true } ? adjacency.SpanningTree(start) : [])
        {
            int agent = roster.AgentOf(child);
            ways[agent] ??= new Way([.. ways[roster.AgentOf(parent)]!.Hops, roster.Agent(agent)]);
        }

        return [.. ways.Select((way, agent) => way ?? new Way(roster.Agent(agent)))];
    }

    public Task<Socket> ConnectAsync(LinkSettings settings, CancellationToken cancellation) =>
        Tunnel.ConnectAsync(Hops[0], [.. Hops[1..].Select(hop => hop.Incarnation)], settings, cancellation);

    public bool Equals(Way? other) => other is not null && Hops.SequenceEqual(other.Hops);

    public override int GetHashCode() => Peer.Incarnation.GetHashCode();
}
