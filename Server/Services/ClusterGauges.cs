using System.Diagnostics.Metrics;
using Tutti.Runtime.Telemetry;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Tutti.V1;
using Reading = System.Diagnostics.Metrics.Measurement<double>;

namespace Tutti.Server.Services;

/// <summary>
/// The gauges of the cluster's state. They are sampled on the control loop, so that a scrape never waits for it.
/// </summary>
internal sealed class ClusterGauges : IDisposable
{
    private readonly Meter meter = new(ServerMetrics.MeterName);
    private readonly List<Action> updates = [];
    private readonly AgentRegistry agents;
    private readonly CommunicatorTable communicators;
    private readonly PendingJoins joins;

    public ClusterGauges(
        ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, PendingJoins joins)
    {
        (this.agents, this.communicators, this.joins) = (agents, communicators, joins);
        Add("agents", "{agent}", "Agents that are attached, or were within the last hour.", () =>
        [
            new(agents.All.Count(agent => agent.IsAttached), State("attached")),
            new(agents.All.Count(agent => !agent.IsAttached), State("detached")),
        ]);
        Add("aggregators", "{aggregator}", "The agents that are aggregators.", () =>
        [
            new(Aggregators.Count(each => !each.Load.Draining), State("ready")),
            new(Aggregators.Count(each => each.Load.Draining), State("draining")),
            new(agents.All.Count(each => each is { Aggregator: not null, IsAttached: false }), State("detached")),
        ]);
        Add("aggregator.memory", "By", "The quotas of the attached aggregators, together.", () =>
        [
            new(Aggregators.Sum(each => (double)each.ReservedBytes), State("reserved")),
            new(Aggregators.Sum(each => (double)each.QuotaBytes - each.ReservedBytes), State("free")),
        ]);
        Add("aggregated.communicators", "{communicator}", "Running communicators whose plans name aggregators.", () =>
            Running.Select(tenant => new Reading(
                tenant.Count(each => each.Current.Plan.Aggregation is not null), Labels.Tenant(tenant.Key))));
        Add("communicators", "{communicator}", "Running communicators.",
            () => Running.Select(tenant => new Reading(tenant.Count(), Labels.Tenant(tenant.Key))));
        Add("ranks", "{rank}", "Ranks that are open, at a detached agent, or waiting for others to join.", Ranks);
        Add("stall.age", "s", "The longest that a call has been waiting for a rank that has not called.",
            () => Running.Select(tenant => new Reading(tenant.Max(StallAge), Labels.Tenant(tenant.Key))));
        Add("rendezvous.age", "s", "The longest that a rank has been waiting for others to join.", () =>
            from rendezvous in joins.RendezvousOf(tenant: "")
            group (loop.Now - rendezvous.Since).TotalSeconds by rendezvous.Tenant into ages
            select new Reading(ages.Max(), Labels.Tenant(ages.Key)));
    }

    private IEnumerable<IGrouping<string, Communicator>> Running =>
        communicators.Running.GroupBy(communicator => communicator.Tenant);

    private IEnumerable<AggregatorInfo> Aggregators =>
        agents.Aggregators.Select(session => session.Aggregator!.Describe(tenant: ""));

    public void Sample() => updates.ForEach(update => update());

    public void Dispose() => meter.Dispose();

    private static KeyValuePair<string, object?> State(string state) => new("state", state);

    private static double StallAge(Communicator communicator) => (communicator.Describe().Stall?.Age).ToSeconds();

    private IEnumerable<Reading> Ranks()
    {
        foreach (IGrouping<string, Communicator> tenant in Running)
        {
            int all = tenant.SelectMany(each => each.ActiveMembers).Sum(member => member.OpenRanks.Count);
            int detached = tenant.SelectMany(each => each.DetachedMembers).Sum(member => member.OpenRanks.Count);
            yield return new(all - detached, State("open"), Labels.Tenant(tenant.Key));
            yield return new(detached, State("detached"), Labels.Tenant(tenant.Key));
        }

        foreach (var tenant in joins.RendezvousOf(tenant: "").GroupBy(rendezvous => rendezvous.Tenant))
            yield return new(tenant.Sum(each => each.Ranks.Count), State("waiting"), Labels.Tenant(tenant.Key));
    }

    private void Add(string name, string unit, string description, Func<IEnumerable<Reading>> read)
    {
        Reading[] latest = [];
        Instrument gauge = meter.CreateObservableGauge<double>(
            $"tutti.server.{name}", () => Volatile.Read(ref latest), unit, description);
        updates.Add(() => Volatile.Write(ref latest, gauge.Enabled ? [.. read()] : []));
    }
}
