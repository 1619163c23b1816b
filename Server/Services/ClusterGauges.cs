using System.Diagnostics.Metrics;
using Tutti.Runtime.Telemetry;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Reading = System.Diagnostics.Metrics.Measurement<double>;

namespace Tutti.Server.Services;

/// <summary>
/// The gauges of the cluster's state. They are sampled on the control loop, so that a scrape never waits for it.
/// </summary>
internal sealed class ClusterGauges : IDisposable
{
    private readonly Meter meter = new(ServerMetrics.MeterName);
    private readonly List<Action> updates = [];

    public ClusterGauges(ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, PendingJoins joins)
    {
        // These queries are lazy, so each sample sees the present state.
        var running = communicators.Running.GroupBy(communicator => communicator.Tenant);
        var forming = joins.RendezvousOf(tenant: "").GroupBy(rendezvous => rendezvous.Tenant);
        var aggregators = agents.Aggregators.Select(session => session.Aggregator!.Describe(tenant: ""));

        Add("agents", "{agent}", "Agents that are attached, or were within the last hour.", () =>
        [
            new(agents.All.Count(agent => agent.IsAttached), State("attached")),
            new(agents.All.Count(agent => !agent.IsAttached), State("detached")),
        ]);
        Add("aggregators", "{aggregator}", "The agents that are aggregators.", () =>
        [
            new(aggregators.Count(each => !each.Load.Draining), State("ready")),
            new(aggregators.Count(each => each.Load.Draining), State("draining")),
            new(agents.All.Count(each => each is { Aggregator: not null, IsAttached: false }), State("detached")),
        ]);
        Add("aggregator.memory", "By", "The quotas of the attached aggregators, together.", () =>
        [
            new(aggregators.Sum(each => (double)each.ReservedBytes), State("reserved")),
            new(aggregators.Sum(each => (double)each.QuotaBytes - each.ReservedBytes), State("free")),
        ]);
        Add("aggregated.communicators", "{communicator}", "Running communicators whose plans name aggregators.",
            () => PerTenant(running, all => all.Count(each => each.Current.Plan.Aggregation is not null)));
        Add("communicators", "{communicator}", "Running communicators.", () => PerTenant(running, all => all.Count()));
        Add("ranks", "{rank}", "Ranks that are open, at a detached agent, or waiting for others to join.", () =>
        [
            .. PerTenant(running, all => all.Sum(each => Ranks(each.AttachedMembers)), State("open")),
            .. PerTenant(running, all => all.Sum(each => Ranks(each.DetachedMembers)), State("detached")),
            .. PerTenant(forming, all => all.Sum(each => each.Ranks.Count), State("waiting")),
        ]);
        Add("stall.age", "s", "The longest that a call has been waiting for a rank that has not called.",
            () => PerTenant(running, all => all.Max(StallAge)));
        Add("rendezvous.age", "s", "The longest that a rank has been waiting for others to join.",
            () => PerTenant(forming, all => all.Max(each => (loop.Now - each.Since).TotalSeconds)));
    }

    public void Sample() => updates.ForEach(update => update());

    public void Dispose() => meter.Dispose();

    private static KeyValuePair<string, object?> State(string state) => new("state", state);

    private static double StallAge(Communicator communicator) => (communicator.Describe().Stall?.Age).ToSeconds();

    private static int Ranks(IEnumerable<Member> members) => members.Sum(member => member.OpenRanks.Count);

    private static IEnumerable<Reading> PerTenant<T>(
        IEnumerable<IGrouping<string, T>> tenants, Func<IEnumerable<T>, double> value,
        params KeyValuePair<string, object?>[] labels) =>
        tenants.Select(tenant => new Reading(value(tenant), [.. labels, Labels.Tenant(tenant.Key)]));

    private void Add(string name, string unit, string description, Func<IEnumerable<Reading>> read)
    {
        Reading[] latest = [];
        Instrument gauge = meter.CreateObservableGauge<double>(
            $"tutti.server.{name}", () => Volatile.Read(ref latest), unit, description);
        updates.Add(() => Volatile.Write(ref latest, gauge.Enabled ? [.. read()] : []));
    }
}
