using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Hosting;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Server.Api;
using Tutti.Server.Api.Rest;
using Tutti.Server.Model;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server;

/// <summary>A running server: the control plane, served by Kestrel.</summary>
internal sealed class ServerHost : KestrelHost
{
    private const int MaxMessageBytes = 16 << 20;
    private static readonly TimeSpan ReadinessTimeout = TimeSpan.FromSeconds(5);

    // The server listens only once it has recovered its state, so it starts ready.
    private readonly Readiness readiness = new(problem: null);
    private readonly ServerCertificate? certificate;
    private int disposed;

    private ServerHost(
        ServerOptions options, ControlPlane plane, ServerCertificate? certificate, ILoggerFactory logs, ILogger log)
        : base("server", options.Listen, options.Http, certificate, log)
    {
        (Plane, this.certificate) = (plane, certificate);
        Builder.Logging.AddProvider(new LogForwarder(logs))
            .SetMinimumLevel(LogLevel.Warning)
            .AddFilter("Microsoft.Extensions.Hosting", LogLevel.None);
        Builder.WebHost.ConfigureKestrel(kestrel => kestrel.Limits.MaxRequestBodySize = MaxMessageBytes);
        Builder.Services
            .AddSingleton(plane.Control)
            .AddSingleton(plane.Admin)
            .AddSingleton(plane.Auditor)
            .AddStandardServices(readiness, () => [AdminService.Descriptor, ControlService.Descriptor])
            .AddGrpc(grpc => grpc.MaxReceiveMessageSize = MaxMessageBytes)
            .AddServiceOptions<ControlEndpoint>(agent => agent.MaxReceiveMessageSize = ControlEndpoint.MaxReportBytes)
            .AddServiceOptions<AdminEndpoint>(admin =>
            {
                admin.Interceptors.Add<Auditor>();
                admin.Interceptors.Add<TenantScope>();
            });
        if (options.Http is not null)
            RestApi.AddTo(Builder.Services);

        WebApplication app = Build();
        app.Use(new TrailerLimit(RpcErrors.Shorten).InvokeAsync);
        app.Use(new TokenAuthorization(plane.Tokens, log) { Forbidden = plane.Auditor.ForbiddenAsync }.InvokeAsync);
        if (options.Http is not null)
        {
            RestApi.Serve(app, new CrossOriginFilter(options.Http, options.ExternalUrls));
            app.MapProbes(WhyNotReadyAsync, options.Metrics);
        }

        app.MapGrpcService<ControlEndpoint>();
        app.MapGrpcService<AdminEndpoint>();
        app.MapStandardServices();
    }

    public ControlPlane Plane { get; }

    protected override TimeSpan StopTimeout => TimeSpan.FromSeconds(2);

    /// <exception cref="IOException">An address, a file of secrets or the data directory cannot be used.</exception>
    /// <exception cref="FormatException">A configuration file cannot be used.</exception>
    public static async Task<ServerHost> StartAsync(
        ServerOptions options, ILoggerFactory logs, CancellationToken cancellation = default)
    {
        ILogger log = logs.CreateLogger("Tutti.Server");
        var certificate = ServerCertificate.Open(options.TlsCert, options.TlsKey, options.Time, log);
        ServerHost? host = null;
        try
        {
            host = new ServerHost(options, await ControlPlane.OpenAsync(options, log), certificate, logs, log);
            bool isExposed = TokenAuthorization.IsExposed(options.Listen, options.Http);
            if (isExposed && options.Tokens is not null && certificate is null)
                log.TokensInCleartext();
            await host.ListenAsync(cancellation);
            host.Plane.Loop.Spawn(PlanInputs.WarmUpAsync);
            return host;
        }
        catch
        {
            certificate?.Dispose();
            await (host?.DisposeAsync() ?? ValueTask.CompletedTask);
            throw;
        }
    }

    /// <summary>Stops serving. Running communicators go on.</summary>
    public override async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref disposed, 1) == 1)
            return;

        readiness.SetNotReady("the server is stopping");
        certificate?.Dispose();
        await Plane.DisposeAsync();
        await base.DisposeAsync();
    }

    private async Task<string?> WhyNotReadyAsync()
    {
        Task turn = Plane.Loop.RunAsync(() => { }).WaitAsync(ReadinessTimeout);
        await turn.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return readiness.Problem ?? (turn.IsFaulted ? "the server is overloaded" : null);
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
