using Microsoft.Extensions.Hosting;
using Tutti.Sdk;

namespace Tutti.Agent.Embedding;

/// <summary>An embedded agent that lives as long as an application's services.</summary>
internal sealed class HostedAgent(AgentOptions options, ILoggerFactory? logs)
    : IHostedService, ITuttiClientFactory, IAsyncDisposable, IDisposable
{
    private readonly Lock gate = new();
    private Task<EmbeddedAgent>? starting;
    private bool disposed;

    public Task StartAsync(CancellationToken cancellationToken) => StartOnceAsync(cancellationToken);

    // Services that stop after this one may still have communicators to close.
    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public async Task<TuttiClient> ConnectAsync(CancellationToken cancellationToken) =>
        (await StartOnceAsync(cancellationToken).ConfigureAwait(false)).Connect();

    public async ValueTask DisposeAsync()
    {
        Task<EmbeddedAgent>? last;
        lock (gate)
            (last, starting, disposed) = (starting, null, true);
        if (last is null)
            return;
        await ((Task)last).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (last.IsCompletedSuccessfully)
            await last.Result.DisposeAsync().ConfigureAwait(false);
    }

    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();

    private Task<EmbeddedAgent> StartOnceAsync(CancellationToken cancellation)
    {
        lock (gate)
        {
            ObjectDisposedException.ThrowIf(disposed, this);

            // Callers share one start, so none of them may cancel it. A start that has failed is tried again.
            if (starting is null or { IsFaulted: true })
                starting = EmbeddedAgent.StartAsync(options, logs, CancellationToken.None);
            return starting.WaitAsync(cancellation);
        }
    }
}
