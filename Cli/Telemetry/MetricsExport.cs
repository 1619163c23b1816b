using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using OpenTelemetry.Metrics;

namespace Tutti.Cli.Telemetry;

/// <summary>Collects the process's metrics for Prometheus. Nothing is measured until an instance exists.</summary>
internal sealed class MetricsExport : IDisposable
{
    private readonly ServiceProvider services = new ServiceCollection().BuildServiceProvider();
    private readonly MeterProvider meters = OpenTelemetry.Sdk.CreateMeterProviderBuilder()
        .AddMeter("Tutti.*", "System.Runtime")
        // Prometheus keeps the suffix "count" for histograms, and the runtime calls some of its gauges counters.
        .AddView(instrument => instrument.Name.EndsWith(".count", StringComparison.Ordinal)
            || instrument.Name == "dotnet.thread_pool.queue.length" ? MetricStreamConfiguration.Drop : null)
        .AddPrometheusExporter(prometheus =>
        {
            prometheus.ScopeInfoEnabled = false;
            prometheus.TargetInfoEnabled = false;
            prometheus.ScrapeResponseCacheDurationMilliseconds = 0;
        })
        .Build();

    public MetricsExport() => Scrape = new ApplicationBuilder(services)
        .UseOpenTelemetryPrometheusScrapingEndpoint(
            meters, predicate: _ => true, path: null, configureBranchedPipeline: null, optionsName: null)
        .Build();

    public RequestDelegate Scrape { get; }

    public void Dispose()
    {
        meters.Dispose();
        services.Dispose();
    }
}
