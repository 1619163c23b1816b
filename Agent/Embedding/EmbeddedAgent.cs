using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Agent.Embedding;
using Tutti.Agent.Hosting;
using Tutti.Runtime.Security;
using Tutti.Sdk;

namespace Tutti.Agent;

/// <summary>An agent inside the program. It works on any array where it lies, and a call crosses no process.</summary>
public sealed class EmbeddedAgent : IAsyncDisposable
{
    private EmbeddedAgent(AgentHost host) => Host = host;

    /// <summary>The agent's name in the cluster.</summary>
    public string Name => Host.Name;

    /// <summary>Where other programs can connect to the agent, as <c>HOST:PORT</c>.</summary>
    public string Address => Runtime.Networking.Address.Format(Host.Address);

    internal AgentHost Host { get; }

    /// <summary>Starts an agent, and registers it with its server.</summary>
    /// <param name="options">How to run the agent.</param>
    /// <param name="logs">Where the agent logs, if anywhere.</param>
    /// <param name="cancellationToken">Stops trying.</param>
    /// <exception cref="IOException">A port is busy, the server is out of reach, or the name is taken.</exception>
    /// <exception cref="FormatException">An address is malformed.</exception>
    public static async Task<EmbeddedAgent> StartAsync(
        AgentOptions options, ILoggerFactory? logs = null, CancellationToken cancellationToken = default)
    {
        // Starting on the thread pool keeps the agent's loops out of the caller's synchronization context.
        Task<AgentHost> starting = Task.Run(
            () => AgentHost.StartAsync(options, logs ?? NullLoggerFactory.Instance, cancellationToken),
            cancellationToken);
        return new EmbeddedAgent(await starting.ConfigureAwait(false));
    }

    /// <summary>Makes a client of this agent. Dispose of it before the agent.</summary>
    public TuttiClient Connect() => Connect(Identity.DefaultTenant);

    /// <summary>Makes a client whose ranks are a tenant's. An agent is trusted to speak for any tenant.</summary>
    /// <param name="tenant">Up to 63 letters, digits, dots, dashes and underscores.</param>
    public TuttiClient Connect(string tenant) => Identity.IsName(tenant)
        ? new(new EmbeddedConnection(Host.Sessions, Host.Poller, tenant))
        : throw new ArgumentException($"A tenant's name must have {Identity.NameRule}.", nameof(tenant));

    /// <summary>Stops the agent. Communicators that are still open fail, on all their ranks.</summary>
    public ValueTask DisposeAsync() => new(Task.Run(() => Host.DisposeAsync().AsTask()));
}
