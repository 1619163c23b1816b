using Microsoft.Extensions.Hosting;

namespace Tutti.Agent.Hosting;

/// <summary>Ctrl-C is the business of the program that hosts the agent.</summary>
internal sealed class Unattended : IHostLifetime
{
    public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
