using System.Diagnostics.Metrics;
using Tutti.Agent.Communicators;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Hosting;

/// <summary>The gauges of an agent's state. Nothing is read until a collector asks.</summary>
internal sealed class AgentGauges : IDisposable
{
    private readonly Meter meter = new(AgentMetrics.MeterName);
    private readonly AgentHost agent;

    public AgentGauges(AgentHost agent)
    {
        this.agent = agent;
        Gauge("ready", null, "1 while the agent takes new communicators.",
            () => agent.Readiness.Problem is null ? 1 : 0);
        Gauge("attached", null, "1 while the agent is registered with its server.",
            () => agent.Server.IsAttached ? 1 : 0);
        Gauge("memory.used", "By", "Memory that is held for ranks, shared buffers apart.", () => agent.Memory.Used);
        Gauge("memory.limit", "By", "The most memory that may be held for ranks.", () => agent.Memory.Limit);
        Gauge("links", "{link}", "The other agents to which there is a link.", () => agent.Links.Count);
        TenantGauge("communicators", "{communicator}", "Communicators with a rank here.", all => all.Count());
        TenantGauge("ranks", "{rank}", "Open ranks.", all => all.Sum(each => each.Telemetry.OpenRanks));
        TenantGauge("oldest_operation.age", "s", "The age of the oldest call that has not ended.",
            all => all.Max(each => each.Telemetry.OldestAge().TotalSeconds));
    }

    public void Dispose() => meter.Dispose();

    private void Gauge(string name, string? unit, string description, Func<double> read) =>
        meter.CreateObservableGauge($"tutti.agent.{name}", read, unit, description);

    private void TenantGauge(
        string name, string unit, string description, Func<IEnumerable<Communicator>, double> read) =>
        meter.CreateObservableGauge(
            $"tutti.agent.{name}",
            () => agent.Communicators.Started
                .Select(host => host.Communicator)
                .GroupBy(communicator => communicator.Roster.Membership.Tenant)
                .Select(tenant => new Measurement<double>(read(tenant), Labels.Tenant(tenant.Key))),
            unit,
            description);
}
