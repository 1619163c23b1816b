using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Tutti.Hosting.Security;

namespace Tutti.Hosting.Kestrel;

/// <summary>Kestrel with a gRPC port, an HTTP/1.1 port or both. It reads no settings and handles no signals.</summary>
/// <remarks>A subclass configures <see cref="Builder"/>, calls <see cref="Build"/>, and maps its routes.</remarks>
/// <param name="owner">"server" or "agent", for errors.</param>
/// <param name="grpc">The port that <c>--listen</c> names.</param>
/// <param name="http">The port that <c>--http</c> names.</param>
/// <param name="certificate">If set, both ports serve only TLS.</param>
/// <param name="log">Gets shortages of file descriptors.</param>
internal abstract class KestrelHost(
    string owner, IPEndPoint? grpc, IPEndPoint? http, ServerCertificate? certificate, ILogger log) : IAsyncDisposable
{
    private WebApplication app = null!;
    private ThrottledTransport? transport;
    private ListenOptions? grpcPort;
    private ListenOptions? httpPort;

    /// <summary>Where gRPC is served, with the port that the system has picked if 0 was asked for.</summary>
    public IPEndPoint EndPoint => grpcPort!.IPEndPoint!;

    public Uri Address => AddressOf(grpcPort!);

    public Uri? HttpAddress => httpPort is null ? null : AddressOf(httpPort);

    /// <summary>Every RPC and route that is served.</summary>
    public EndpointDataSource Routes => app.Services.GetRequiredService<EndpointDataSource>();

    protected WebApplicationBuilder Builder { get; } = CreateBuilder();

    /// <summary>How long open requests may go on once the host stops.</summary>
    protected abstract TimeSpan StopTimeout { get; }

    public static IOException CannotListen(string owner, IPEndPoint where, string flag, Exception error) => new(
        $"The {owner} cannot listen on {where}: " +
        (error.GetBaseException() is SocketException { SocketErrorCode: SocketError.AddressAlreadyInUse }
            ? "the port is already in use. Stop what holds it, or choose"
            : $"{error.GetBaseException().Message.TrimEnd('.')}. Choose") + $" another with {flag}.",
        error);

    /// <exception cref="IOException">A port cannot be used.</exception>
    public async Task ListenAsync(CancellationToken cancellation)
    {
        try
        {
            await app.StartAsync(cancellation);
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            // Kestrel binds the ports in order, and stops at the first that fails.
            throw grpc is not null && transport is not { HasBound: true }
                ? CannotListen(owner, grpc, "--listen", error)
                : CannotListen(owner, http!, "--http", error);
        }
    }

    public virtual async ValueTask DisposeAsync()
    {
        using var timeout = new CancellationTokenSource(StopTimeout);
        await app.StopAsync(timeout.Token);
        await app.DisposeAsync();
    }

    protected WebApplication Build()
    {
        Builder.WebHost.ConfigureKestrel(kestrel =>
        {
            // A proxy that ends TLS passes on requests whose scheme is still https.
            kestrel.AllowAlternateSchemes = true;
            if (grpc is not null)
                kestrel.Listen(grpc, port => Configure(grpcPort = port, HttpProtocols.Http2));
            if (http is not null)
                kestrel.Listen(http, port => Configure(httpPort = port, HttpProtocols.Http1));
        });

        // Kestrel takes the transport that was added last.
        Builder.Services.AddRouting().AddSingleton<IHostLifetime, ManualLifetime>()
            .AddSingleton<IConnectionListenerFactory>(services =>
                transport = new(ActivatorUtilities.CreateInstance<SocketTransportFactory>(services), log));
        return app = Builder.Build();
    }

    /// <summary>Adds Kestrel first, so that a subclass can replace its services, such as the memory pool.</summary>
    private static WebApplicationBuilder CreateBuilder()
    {
        var builder = WebApplication.CreateEmptyBuilder(new() { ContentRootPath = AppContext.BaseDirectory });
        builder.WebHost.UseKestrelCore();
        return builder;
    }

    private void Configure(ListenOptions port, HttpProtocols protocol)
    {
        port.Protocols = protocol;
        if (certificate is not null)
            port.UseHttps(new TlsHandshakeCallbackOptions { OnConnection = _ => new(certificate.Tls) });
    }

    private Uri AddressOf(ListenOptions port) =>
        new($"{(certificate is null ? Uri.UriSchemeHttp : Uri.UriSchemeHttps)}://{port.IPEndPoint}");

    /// <summary>Leaves Ctrl-C and SIGTERM to the program that started the host.</summary>
    private sealed class ManualLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
