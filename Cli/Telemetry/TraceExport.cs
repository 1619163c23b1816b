using System.Diagnostics.Tracing;
using Microsoft.Extensions.Logging;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;
using Tutti.Cli.Shell;
using Tutti.Hosting;

namespace Tutti.Cli.Telemetry;

/// <summary>Sends the process's spans to a collector, as OpenTelemetry's own variables say.</summary>
internal sealed partial class TraceExport : IDisposable
{
    private const string General = "OTEL_EXPORTER_OTLP_";
    private const string ForTraces = $"{General}TRACES_";
    private const string Sampler = "OTEL_TRACES_SAMPLER";

    private readonly ExportFailureListener failures;
    private readonly TracerProvider spans;

    private TraceExport(string service, Uri? tracesEndpoint, ILogger log)
    {
        // Tutti's traces have no parents to follow, so the sampler for roots decides, alike in every process.
        if (Environment.GetEnvironmentVariable(Sampler)?.Split('_', 2) is ["parentbased", string forRoots])
            Environment.SetEnvironmentVariable(Sampler, forRoots);

        // This exporter reads only the general variables, so the ones for traces are copied over them.
        foreach (string variable in Environment.GetEnvironmentVariables().Keys)
        {
            if (variable.StartsWith(ForTraces, StringComparison.Ordinal) && GivenText.FromVariable(variable) is { } own)
                Environment.SetEnvironmentVariable(General + variable[ForTraces.Length..], own.Text);
        }

        failures = new ExportFailureListener(log);
        spans = OpenTelemetry.Sdk.CreateTracerProviderBuilder()
            .AddSource("Tutti.*")
            .ConfigureResource(resource => resource.AddService(service).AddEnvironmentVariableDetector())
            .AddOtlpExporter(exporter =>
            {
                // The exporter adds /v1/traces to an endpoint from a variable, but takes this one as it is.
                if (tracesEndpoint is not null)
                    exporter.Endpoint = tracesEndpoint;
            })
            .Build();
    }

    /// <summary>Returns null, without loading OpenTelemetry, if no collector is named.</summary>
    public static TraceExport? Start(string service, ILoggerFactory logs)
    {
        ILogger log = logs.CreateLogger("Tutti.Telemetry");
        foreach (string variable in new[] { $"{General}METRICS_ENDPOINT", $"{General}LOGS_ENDPOINT" })
        {
            if (GivenText.FromVariable(variable) is not null)
                SignalNotSent(log, variable);
        }

        GivenText? own = GivenText.FromVariable($"{ForTraces}ENDPOINT");
        GivenText? endpoint = own ?? GivenText.FromVariable($"{General}ENDPOINT");
        if (endpoint is null || Environment.GetEnvironmentVariable("OTEL_TRACES_EXPORTER") == "none")
            return null;

        // The exporter would quietly fall back to localhost.
        return Uri.TryCreate(endpoint.Text, UriKind.Absolute, out Uri? url) && url.Scheme is "http" or "https"
            ? new TraceExport(service, own is null ? null : url, log)
            : throw endpoint.Refuse("is no URL. Give the collector's, such as http://collector:4317.");
    }

    /// <summary>Sends the queued spans, for at most 5 s.</summary>
    public void Dispose()
    {
        spans.Dispose();
        failures.Dispose();
    }

    [LoggerMessage(2, LogLevel.Warning,
        "{Variable} is ignored: only spans go over OTLP. Scrape /metrics, and collect logs from standard error")]
    private static partial void SignalNotSent(ILogger log, string variable);

    /// <summary>Logs the exporter's failures, which it reports only to its event source.</summary>
    private sealed partial class ExportFailureListener(ILogger log) : EventListener
    {
        private readonly LogThrottle throttle = new(TimeSpan.FromMinutes(1));

        protected override void OnEventSourceCreated(EventSource eventSource)
        {
            if (eventSource.Name == "OpenTelemetry-Exporter-OpenTelemetryProtocol")
                EnableEvents(eventSource, EventLevel.Error);
        }

        // Only the event's name is logged: its payload may hold the collector's credentials.
        protected override void OnEventWritten(EventWrittenEventArgs eventData)
        {
            if (throttle.TryEnter())
                SpansLost(log, eventData.EventName);
        }

        [LoggerMessage(1, LogLevel.Warning,
            "Spans were lost ({Cause}). Check the collector, and the endpoint and protocol in OTEL_EXPORTER_OTLP_*")]
        private static partial void SpansLost(ILogger log, string? cause);
    }
}
