using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;

namespace Tutti.Agent.Hosting;

/// <summary>Serves probes and metrics from a Kestrel of its own, with the usual limits on requests.</summary>
internal sealed class HttpServer : KestrelHost
{
    public HttpServer(AgentOptions options, AgentSecurity security, Readiness readiness, ILogger log)
        : base("agent", grpc: null, options.Http, security.Certificate, log)
    {
        var origins = new CrossOriginFilter(options.Http!, options.ExternalUrls);
        WebApplication app = Build();
        security.Protect(app);
        app.MapProbes(() => Task.FromResult(readiness.Problem), options.Metrics is null ? null : ServeMetricsAsync);

        Task ServeMetricsAsync(HttpContext context) => origins.Check(context.Request) is { } refusal
            ? context.Response.WriteLineAsync(StatusCodes.Status403Forbidden, refusal)
            : options.Metrics(context);
    }

    protected override TimeSpan StopTimeout => TimeSpan.FromSeconds(1);
}
