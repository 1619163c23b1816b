using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Aggregation.Aggregators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Links;
using Tutti.Agent.Operators;
using Tutti.Agent.Reconfiguration;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Tenants;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>The communicators that this agent holds, by generation.</summary>
internal sealed class Residents(
    ulong incarnation, LinkPool links, TenantTable tenants, ServerLink server, ILogger log)
{
    private readonly ConcurrentDictionary<ulong, Resident> byGeneration = [];

    public int Count => byGeneration.Count;

    public IEnumerable<Resident> Started =>
        byGeneration.Select(entry => entry.Value).Where(resident => resident.IsStarted);

    public LinkPool Links => links;

    public TenantTable Tenants => tenants;

    public ServerLink Server => server;

    public ILogger Log => log;

    public OperatorTable Operators { get; init; } = OperatorTable.Empty;

    /// <summary>Set if this agent is one, and then it holds no communicators.</summary>
    public Aggregator? Aggregator { get; init; }

    public Observer Observer => field ??= new Observer(this);

    public Resident? Find(ulong generation) =>
        byGeneration.TryGetValue(generation, out Resident? resident) ? resident : null;

    public Resident Add(Membership membership, Revision first)
    {
        int self = membership.Agents.Index().Single(agent => agent.Item.Incarnation == incarnation).Index;
        var resident = new Resident(this, new Roster(membership, self), first);
        byGeneration[membership.Generation] = resident;
        resident.Connect();
        return resident;
    }

    public void Remove(ulong generation) => byGeneration.TryRemove(generation, out _);

    public void Tick()
    {
        foreach ((_, Resident resident) in byGeneration)
            resident.Tick();
    }

    public void StopAll()
    {
        foreach ((_, Resident resident) in byGeneration)
            resident.Communicator.Stop();
    }
}
