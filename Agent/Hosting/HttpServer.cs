using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Hosting;

/// <summary>Serves probes and metrics from a Kestrel of its own, with the usual limits on requests.</summary>
internal sealed class HttpServer : IAsyncDisposable
{
    private static readonly TimeSpan StopLimit = TimeSpan.FromSeconds(1);

    private readonly WebApplication app;
    private readonly string scheme;
    private ListenOptions? port;

    public HttpServer(IPEndPoint listen, AgentSecurity security, Readiness readiness, RequestDelegate? metrics, ILogger log)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(
            new() { ContentRootPath = AppContext.BaseDirectory });
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(listen, options =>
        {
            (port = options).Protocols = HttpProtocols.Http1;
            security.Secure(port);
        }));
        ThrottledTransport.AddTo(builder.Services, log);
        builder.Services.AddSingleton<IHostLifetime, Unattended>().AddRouting();
        (app, scheme) = (builder.Build(), security.Scheme);
        security.Watch(app);
        string[] reading = [HttpMethods.Get, HttpMethods.Head];
        app.MapMethods("/healthz", reading, context => AnswerAsync(context.Response, obstacle: null))
            .WithMetadata(AllowAttribute.Anyone);
        app.MapMethods("/readyz", reading, context => AnswerAsync(context.Response, readiness.Obstacle))
            .WithMetadata(AllowAttribute.Anyone);
        if (metrics is not null)
        {
            app.MapMethods("/metrics", reading, security.KeepPagesFrom(metrics))
                .WithMetadata(new AllowAttribute(Role.Viewer));
        }
    }

    public Uri Address => new($"{scheme}://{port!.IPEndPoint}");

    public Task StartAsync(CancellationToken cancellation) => app.StartAsync(cancellation);

    public async ValueTask DisposeAsync()
    {
        using var timeout = new CancellationTokenSource(StopLimit);
        await app.StopAsync(timeout.Token);
        await app.DisposeAsync();
    }

    private static Task AnswerAsync(HttpResponse response, string? obstacle)
    {
        response.StatusCode = obstacle is null ? StatusCodes.Status200OK : StatusCodes.Status503ServiceUnavailable;
        response.ContentType = "text/plain; charset=utf-8";
        return response.WriteAsync(obstacle is null ? "ok\n" : $"not ready: {obstacle}\n");
    }
}
