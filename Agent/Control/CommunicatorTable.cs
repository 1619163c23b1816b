using System.Buffers;
using System.Collections.Concurrent;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Control;

/// <summary>The communicators that this agent holds, by generation.</summary>
internal sealed class CommunicatorTable(LinkPool links, TenantTable tenants, AggregationServices services)
    : IPeerReceiver
{
    private readonly ConcurrentDictionary<ulong, CommunicatorHost> byGeneration = [];

    /// <summary>Raised for a communicator that has ended, just before it is removed.</summary>
    public event Action<Communicator>? Ended;

    public int Count => byGeneration.Count;

    public IEnumerable<CommunicatorHost> Started =>
        byGeneration.Select(entry => entry.Value).Where(host => host.IsStarted);

    public CommunicatorHost? Find(ulong generation) =>
        byGeneration.TryGetValue(generation, out CommunicatorHost? host) ? host : null;

    /// <exception cref="ReportedException">Some of its agents are too old for this one.</exception>
    public CommunicatorHost Add(Membership membership, Revision first)
    {
        int self = membership.Agents.ToList().FindIndex(agent => agent.Incarnation == links.Settings.Incarnation);
        var roster = new Roster(membership, self);
        if (roster.Peers.Where(agent => roster.Agent(agent).Protocol < PeerProtocol.Oldest).ToList() is [_, ..] old)
            throw new ReportedException(roster.Outdated(old));
        Tenant tenant = tenants[Identity.TenantOrDefault(membership.Tenant)];
        var host = new CommunicatorHost(roster, first, tenant, links, services);
        tenants.Enter(tenant, host.Peers);
        host.Ended += () =>
        {
            Ended?.Invoke(host.Communicator);
            byGeneration.TryRemove(membership.Generation, out _);
            tenants.Leave(tenant, host.Peers);
        };
        return byGeneration[membership.Generation] = host;
    }

    // A communicator that has ended here may still get frames and signals, which mean nothing any more.
    public void Receive(ulong caller, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        if (Find(header.Generation) is { } host)
            host.Communicator.Receive(host.AgentOf(caller), header, payload);
    }

    public void Receive(ulong caller, SignalRequest signal)
    {
        if (Find(signal.Generation) is { } host)
            host.Communicator.Receive(host.AgentOf(caller), signal);
    }

    public void Tick()
    {
        foreach ((_, CommunicatorHost host) in byGeneration)
            host.Communicator.Tick();
    }

    public void StopAll()
    {
        foreach ((_, CommunicatorHost host) in byGeneration)
            host.Communicator.Stop();
    }
}
