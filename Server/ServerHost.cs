using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Hosting;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.Server.Api;
using Tutti.Server.Api.Rest;
using Tutti.Server.Model;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server;

/// <summary>A running server: Kestrel, and behind it the control plane while the server leads.</summary>
internal sealed class ServerHost : KestrelHost
{
    private const int MaxMessageBytes = 16 << 20;
    private static readonly TimeSpan ReadinessTimeout = TimeSpan.FromSeconds(5);

    private readonly ServerCertificate? certificate;
    private int disposed;

    private ServerHost(
        ServerOptions options, Leadership leadership, ServerCertificate? certificate, ILoggerFactory logs, ILogger log)
        : base("server", options.Listen, options.Http, certificate, log)
    {
        (Leadership, this.certificate) = (leadership, certificate);
        Builder.Logging.AddProvider(new LogForwarder(logs))
            .SetMinimumLevel(LogLevel.Warning)
            .AddFilter("Microsoft.Extensions.Hosting", LogLevel.None);
        Builder.WebHost.ConfigureKestrel(kestrel => kestrel.Limits.MaxRequestBodySize = MaxMessageBytes);

        // A standby has no endpoints, so each call to one of them fails with the reason.
        Builder.Services
            .AddScoped(_ => Plane.Endpoints)
            .AddScoped(request => request.GetRequiredService<Endpoints>().Control)
            .AddScoped(request => request.GetRequiredService<Endpoints>().Admin)
            .AddScoped(request => request.GetRequiredService<Endpoints>().Auditor)
            .AddStandardServices(leadership.Readiness, () => [AdminService.Descriptor, ControlService.Descriptor])
            .AddGrpc(grpc => grpc.MaxReceiveMessageSize = MaxMessageBytes)
            .AddServiceOptions<ControlEndpoint>(agent => agent.MaxReceiveMessageSize = ControlEndpoint.MaxReportBytes)
            .AddServiceOptions<AdminEndpoint>(admin =>
            {
                admin.Interceptors.Add<AdminHeartbeats>(options.Time);
                admin.Interceptors.Add<Auditor>();
                admin.Interceptors.Add<TenantScope>();
            });
        if (options.Http is not null)
            RestApi.AddTo(Builder.Services);

        WebApplication app = Build();
        app.Use(new TrailerLimit(RpcErrors.Shorten).InvokeAsync);
        app.Use(new TokenAuthorization(leadership.Tokens, log) { Forbidden = AuditForbiddenAsync }.InvokeAsync);
        if (options.Http is not null)
        {
            RestApi.Serve(app, new CrossOriginFilter(options.Http, options.ExternalUrls));
            app.MapProbes(WhyNotReadyAsync, options.Metrics);
        }

        app.MapGrpcService<ControlEndpoint>();
        app.MapGrpcService<AdminEndpoint>();
        app.MapStandardServices();
    }

    public Leadership Leadership { get; }

    /// <inheritdoc cref="Leadership.RequirePlane"/>
    public ControlPlane Plane => Leadership.RequirePlane();

    protected override TimeSpan StopTimeout => TimeSpan.FromSeconds(2);

    /// <exception cref="IOException">An address, a file of secrets or the database cannot be used.</exception>
    /// <exception cref="FormatException">A configuration file cannot be used.</exception>
    public static async Task<ServerHost> StartAsync(
        ServerOptions options, ILoggerFactory logs, CancellationToken cancellation = default)
    {
        ILogger log = logs.CreateLogger("Tutti.Server");
        var certificate = ServerCertificate.Open(options.TlsCert, options.TlsKey, options.Time, log);
        var leadership = new Leadership(options, log);
        ServerHost? host = null;
        try
        {
            await leadership.StartAsync();
            host = new ServerHost(options, leadership, certificate, logs, log);
            bool isExposed = TokenAuthorization.IsExposed(options.Listen, options.Http);
            if (isExposed && options.Tokens is not null && certificate is null)
                log.TokensInCleartext();
            await host.ListenAsync(cancellation);
            log.Observe("warming up the planner", PlanInputs.WarmUpAsync());
            return host;
        }
        catch
        {
            certificate?.Dispose();
            await (host?.DisposeAsync() ?? leadership.DisposeAsync());
            throw;
        }
    }

    /// <summary>Stops serving. Running communicators go on.</summary>
    public override async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref disposed, 1) == 1)
            return;

        certificate?.Dispose();
        await Leadership.DisposeAsync();
        await base.DisposeAsync();
    }

    private Task AuditForbiddenAsync(HttpContext context, Identity caller) =>
        Leadership.Plane?.Endpoints.Auditor.ForbiddenAsync(context, caller) ?? Task.CompletedTask;

    private async Task<string?> WhyNotReadyAsync()
    {
        try
        {
            return Leadership.Plane is { } plane
                ? await plane.ProbeStoreAsync().WaitAsync(ReadinessTimeout)
                : Leadership.WhyNotLeading;
        }
        catch (Exception error) when (error is TimeoutException or OperationCanceledException)
        {
            return Leadership.Plane is null ? Leadership.WhyNotLeading : "the server is overloaded";
        }
    }

    /// <summary>Passes ASP.NET Core's logs on to the caller's logger factory.</summary>
    private sealed class LogForwarder(ILoggerFactory logs) : ILoggerProvider
    {
        public ILogger CreateLogger(string categoryName) => logs.CreateLogger(categoryName);

        public void Dispose()
        {
        }
    }
}
