using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Server.Api;
using Tutti.Server.Api.Rest;
using Tutti.Server.Model;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Admin;

namespace Tutti.Server;

/// <summary>A running control plane.</summary>
internal sealed class ServerHost : IAsyncDisposable
{
    private const int MostMessageBytes = 16 << 20;
    private static readonly TimeSpan StopLimit = TimeSpan.FromSeconds(2);

    private readonly WebApplication app;
    private readonly TokenPublisher guard;
    private ListenOptions? grpcPort;
    private ListenOptions? httpPort;
    private int disposed;

    private ServerHost(ServerOptions options, ILoggerFactory logs, ControlPlane plane, TokenPublisher guard)
    {
        (Plane, this.guard) = (plane, guard);
        var auditor = new Auditor(plane);
        WebApplicationBuilder builder =
            WebApplication.CreateEmptyBuilder(new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory });
        builder.Logging.AddProvider(new Relay(logs))
            .SetMinimumLevel(LogLevel.Warning)
            .AddFilter("Microsoft.Extensions.Hosting", LogLevel.None);
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.Limits.MaxRequestBodySize = MostMessageBytes;

            // A proxy that ends TLS may pass the scheme https on.
            kestrel.AllowAlternateSchemes = true;
            kestrel.Listen(options.Listen, port => grpcPort = Serve(port, HttpProtocols.Http2));
            if (options.Http is not null)
                kestrel.Listen(options.Http, port => httpPort = Serve(port, HttpProtocols.Http1));
        });
        ThrottledTransport.AddTo(builder.Services, plane.Log);
        builder.Services
            .AddSingleton<IHostLifetime, OwnedLifetime>()
            .AddSingleton(new ControlEndpoint(plane, options))
            .AddSingleton(new AdminEndpoint(plane))
            .AddSingleton(auditor)
            .AddHealth(plane.Loop)
            .AddRouting()
            .AddGrpc(grpc => grpc.MaxReceiveMessageSize = MostMessageBytes)
            .AddServiceOptions<AdminEndpoint>(admin =>
            {
                admin.Interceptors.Add<Auditor>();
                admin.Interceptors.Add<TenantScope>();
            });
        if (options.Http is not null)
            RestApi.AddTo(builder.Services);

        app = builder.Build();
        app.Use(new TrailerLimit(RpcErrors.Shorten).InvokeAsync);
        app.Use(new TokenAuthorization(plane.Tokens, plane.Log) { Forbidden = auditor.ForbiddenAsync }.InvokeAsync);
        if (options.Http is not null)
            RestApi.Serve(app, new CrossOriginFilter(options.Http, options.ExternalUrls));
        app.MapGrpcService<ControlEndpoint>();
        app.MapGrpcService<AdminEndpoint>();
        app.MapHealth(plane.Loop, options);
    }

    public ControlPlane Plane { get; }

    /// <summary>Every RPC and route that it serves.</summary>
    public EndpointDataSource Routes => app.Services.GetRequiredService<EndpointDataSource>();

    /// <summary>Where gRPC is served.</summary>
    public Uri Address => AddressOf(grpcPort!);

    /// <summary>Where REST is served, if it is.</summary>
    public Uri? HttpAddress => httpPort is null ? null : AddressOf(httpPort);

    /// <exception cref="IOException">An address or the data directory cannot be used.</exception>
    /// <exception cref="FormatException">A file of configuration cannot be used.</exception>
    public static async Task<ServerHost> StartAsync(
        ServerOptions options, ILoggerFactory logs, CancellationToken cancellation = default)
    {
        ControlPlane plane = await ControlPlane.OpenAsync(options, logs.CreateLogger("Tutti.Server"));
        var host = new ServerHost(options, logs, plane, await TokenPublisher.OpenAsync(plane, options));
        try
        {
            foreach ((string kind, string path) in options.ConfigFiles)
                await new ConfigFileLoader(host.Plane, kind, path).FollowAsync();
            await host.ListenAsync(options, cancellation);
            plane.Loop.Spawn(PlanInputs.WarmUpAsync);
            return host;
        }
        catch
        {
            await host.DisposeAsync();
            throw;
        }
    }

    /// <summary>Stops serving. Running communicators go on.</summary>
    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref disposed, 1) == 1)
            return;

        guard.Dispose();
        await Plane.DisposeAsync();
        using var patience = new CancellationTokenSource(StopLimit);
        await app.StopAsync(patience.Token);
        await app.DisposeAsync();
    }

    private static IOException CannotListen(ServerOptions options, Exception error)
    {
        if (error.InnerException is not AddressInUseException)
        {
            string wanted = string.Join(" and ", new[] { options.Listen, options.Http }.OfType<IPEndPoint>());
            return new($"The server cannot listen on {wanted}: {error.Message}. Check --listen and --http.", error);
        }

        // Kestrel names the address only in its message.
        bool isHttp = options.Http is not null && error.Message.Contains($"{options.Http}:", StringComparison.Ordinal);
        return new(
            $"The server cannot listen on {(isHttp ? options.Http : options.Listen)}: the port is already in use. " +
            $"Stop what holds it, or choose another with {(isHttp ? "--http" : "--listen")}.",
            error);
    }

    private Uri AddressOf(ListenOptions port) => new($"{guard.Scheme}://{port.IPEndPoint}");

    private ListenOptions Serve(ListenOptions port, HttpProtocols protocol)
    {
        port.Protocols = protocol;
        guard.Secure(port);
        return port;
    }

    private async Task ListenAsync(ServerOptions options, CancellationToken cancellation)
    {
        try
        {
            await app.StartAsync(cancellation);
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            throw CannotListen(options, error);
        }
    }

    /// <summary>Leaves signals to whoever started the server.</summary>
    private sealed class OwnedLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }

    /// <summary>Passes the framework's logs on to the caller's.</summary>
    private sealed class Relay(ILoggerFactory logs) : ILoggerProvider
    {
        public ILogger CreateLogger(string categoryName) => logs.CreateLogger(categoryName);

        public void Dispose()
        {
        }
    }
}
