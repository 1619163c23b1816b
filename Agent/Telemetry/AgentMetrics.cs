using System.Diagnostics.Metrics;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Telemetry;

/// <summary>The agent's counters and histograms. The agents of one process add to the same figures.</summary>
internal static class AgentMetrics
{
    public const string MeterName = "Tutti.Agent";

    private static readonly Meter Meter = new(MeterName);

    private static readonly InstrumentAdvice<double> Seconds = new()
    {
        HistogramBucketBoundaries = [1e-5, 3e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100],
    };

    public static Counter<long> Operations { get; } = Meter.CreateCounter<long>(
        "tutti.agent.operations", "{operation}", "Calls that have succeeded, counted once for each rank.");

    public static Counter<long> Bytes { get; } = Meter.CreateCounter<long>(
        "tutti.agent.operation.size", "By", "The sizes of the calls that have succeeded.");

    public static Histogram<double> Duration { get; } = Meter.CreateHistogram(
        "tutti.agent.operation.duration", "s", "How long calls took, with their waits for other ranks.", null, Seconds);

    public static Histogram<double> Pause { get; } = Meter.CreateHistogram(
        "tutti.agent.reconfiguration.pause", "s", "How long a change of plan held back new calls.", null, Seconds);

    public static Counter<long> Stalls { get; } = Meter.CreateCounter<long>(
        "tutti.agent.stalls", "{stall}", "Calls that have waited 5 s for a rank that had not called.");

    public static Counter<long> LinkSent { get; } = Meter.CreateCounter<long>(
        "tutti.agent.link.sent", "By", "Data sent to another agent.");

    public static Counter<double> LinkBusy { get; } = Meter.CreateCounter<double>(
        "tutti.agent.link.busy", "s", "How long data for another agent waited for the link to take it.");

    public static Counter<long> LinkResumptions { get; } = Meter.CreateCounter<long>(
        "tutti.agent.link.resumptions", "{resumption}", "Broken connections to another agent that were replaced.");

    private static Counter<long> Errors { get; } = Meter.CreateCounter<long>(
        "tutti.agent.errors", "{error}", "Programs' requests that were answered with an error.");

    public static void CountError(string tenant, Error error) =>
        Errors.Add(1, Labels.Kind(error.Code), Labels.Tenant(tenant));
}
