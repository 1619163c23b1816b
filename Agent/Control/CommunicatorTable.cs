using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>The communicators that this agent holds, by generation.</summary>
internal sealed class CommunicatorTable(
    ulong incarnation, LinkPool links, TenantTable tenants, ServerLink server, ILogger log)
{
    private readonly ConcurrentDictionary<ulong, CommunicatorHost> byGeneration = [];

    public int Count => byGeneration.Count;

    public IEnumerable<CommunicatorHost> Started =>
        byGeneration.Select(entry => entry.Value).Where(resident => resident.IsStarted);

    public LinkPool Links => links;

    public TenantTable Tenants => tenants;

    public ServerLink Server => server;

    public ILogger Log => log;

    public OperatorTable Operators { get; init; } = OperatorTable.Empty;

    /// <summary>Set if this agent is one, and then it holds no communicators.</summary>
    public Aggregator? Aggregator { get; init; }

    public TelemetryCollector Collector => field ??= new TelemetryCollector(this);

    public CommunicatorHost? Find(ulong generation) =>
        byGeneration.TryGetValue(generation, out CommunicatorHost? resident) ? resident : null;

    public CommunicatorHost Add(Membership membership, Revision first)
    {
        int self = membership.Agents.Index().Single(agent => agent.Item.Incarnation == incarnation).Index;
        var resident = new CommunicatorHost(this, new Roster(membership, self), first);
        byGeneration[membership.Generation] = resident;
        resident.Connect();
        return resident;
    }

    public void Remove(ulong generation) => byGeneration.TryRemove(generation, out _);

    public void Tick()
    {
        foreach ((_, CommunicatorHost resident) in byGeneration)
            resident.Tick();
    }

    public void StopAll()
    {
        foreach ((_, CommunicatorHost resident) in byGeneration)
            resident.Communicator.Stop();
    }
}
