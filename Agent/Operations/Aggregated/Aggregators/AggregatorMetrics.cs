using System.Diagnostics.Metrics;
using Tutti.Agent.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>The counters of aggregation, and the gauges of one aggregator.</summary>
internal sealed class AggregatorMetrics : IDisposable
{
    private static readonly Meter Shared = new(AgentMetrics.MeterName);

    private readonly Meter own = new(AgentMetrics.MeterName);

    public AggregatorMetrics(Aggregator aggregator)
    {
        AggregatorMemory memory = aggregator.Memory;
        Gauge("memory.used", "By", "Memory that blocks hold.", () => memory.Used);
        Gauge("memory.peak", "By", "The most memory that blocks have held at once.", () => memory.Peak);
        Gauge("memory.reserved", "By", "Memory that is set aside for communicators.", () => memory.Reserved.Used);
        Gauge("memory.limit", "By", "The most memory that may be set aside.", () => memory.Reserved.Limit);
        Gauge("reservations", "{reservation}", "The plans that it serves.", () => aggregator.Reservations);
    }

    public static Counter<long> Contributed { get; } = Shared.CreateCounter<long>(
        "tutti.aggregation.contributed", "By", "Payload that an agent has sent in calls on aggregators.");

    public static Counter<long> Received { get; } =
        Shared.CreateCounter<long>("tutti.aggregator.received", "By", "Payload that has come in.");

    public static Counter<long> Sent { get; } =
        Shared.CreateCounter<long>("tutti.aggregator.sent", "By", "Payload that has gone out.");

    public static Counter<long> Stragglers { get; } = Shared.CreateCounter<long>(
        "tutti.aggregator.stragglers", "{packet}", "Packets of dynamic trees that came after their block's timer.");

    public static Counter<long> Collisions { get; } = Shared.CreateCounter<long>(
        "tutti.aggregator.collisions", "{packet}", "Packets of dynamic trees that found no free slot.");

    public void Dispose() => own.Dispose();

    private void Gauge(string name, string unit, string description, Func<double> read) =>
        own.CreateObservableGauge($"tutti.aggregator.{name}", read, unit, description);
}
