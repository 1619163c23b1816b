using System.Diagnostics.Metrics;

namespace Tutti.Server.Model.Telemetry;

/// <summary>The server's counters and histograms.</summary>
internal static class ServerMetrics
{
    public const string MeterName = "Tutti.Server";

    private static readonly Meter Meter = new(MeterName);

    private static readonly InstrumentAdvice<double> Seconds = new()
    {
        HistogramBucketBoundaries = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300],
    };

    public static Counter<long> Starts { get; } = Meter.CreateCounter<long>(
        "tutti.server.communicator.starts", "{communicator}", "Communicators that have started.");

    public static Counter<long> Failures { get; } = Meter.CreateCounter<long>(
        "tutti.server.communicator.failures", "{communicator}", "Communicators that have failed.");

    public static Counter<long> JoinRefusals { get; } = Meter.CreateCounter<long>(
        "tutti.server.join.refusals", "{join}", "Ranks that were turned away, or waited for others in vain.");

    public static Counter<long> Reconfigurations { get; } = Meter.CreateCounter<long>(
        "tutti.server.reconfigurations", "{revision}", "Plan revisions that were adopted or dropped.");

    public static Histogram<double> Rendezvous { get; } = Meter.CreateHistogram(
        "tutti.server.rendezvous.duration", "s", "From a communicator's first join to its start.", null, Seconds);

    public static Histogram<double> Reconfiguration { get; } = Meter.CreateHistogram(
        "tutti.server.reconfiguration.duration", "s", "From the offer of a revision to its fate.", null, Seconds);
}
