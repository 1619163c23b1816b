using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Tutti.Agent.Health;

namespace Tutti.Agent.Hosting;

/// <summary>Serves probes and metrics from a Kestrel of its own, so that a scrape never runs on an I/O thread.</summary>
internal sealed class HttpServer : IAsyncDisposable
{
    private static readonly TimeSpan StopLimit = TimeSpan.FromSeconds(1);

    private readonly WebApplication app;
    private ListenOptions? port;

    public HttpServer(IPEndPoint listen, Readiness readiness, RequestDelegate? metrics)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(
            new() { ContentRootPath = AppContext.BaseDirectory });
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            kestrel.Listen(listen, options => (port = options).Protocols = HttpProtocols.Http1));
        builder.Services.AddSingleton<IHostLifetime, Unattended>().AddRouting();
        app = builder.Build();
        app.MapGet("/healthz", context => AnswerAsync(context.Response, obstacle: null));
        app.MapGet("/readyz", context => AnswerAsync(context.Response, readiness.Obstacle));
        if (metrics is not null)
            app.MapGet("/metrics", metrics);
    }

    public Uri Address => new($"http://{port!.IPEndPoint}");

    public Task StartAsync(CancellationToken cancellation) => app.StartAsync(cancellation);

    public async ValueTask DisposeAsync()
    {
        using var patience = new CancellationTokenSource(StopLimit);
        await app.StopAsync(patience.Token);
        await app.DisposeAsync();
    }

    private static Task AnswerAsync(HttpResponse response, string? obstacle)
    {
        response.StatusCode = obstacle is null ? StatusCodes.Status200OK : StatusCodes.Status503ServiceUnavailable;
        response.ContentType = "text/plain; charset=utf-8";
        return response.WriteAsync(obstacle is null ? "ok\n" : $"not ready: {obstacle}\n");
    }
}
