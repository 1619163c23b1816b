using System.Net;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Agent;
using Tutti.Runtime.Networking;
using Tutti.Sdk;
using Tutti.Server;

namespace Tutti.Testing;

/// <summary>A server and agents inside this process, on free loopback ports, for a program's own tests.</summary>
public sealed class LocalCluster : IAsyncDisposable
{
    private readonly ServerHost server;
    private readonly List<EmbeddedAgent> agents = [], aggregators = [];

    private LocalCluster(ServerHost server) => this.server = server;

    /// <summary>The server's address, as <c>HOST:PORT</c>.</summary>
    public string Server => Address.Format(server.Address);

    /// <summary>
    /// The agents, named <c>agent-0</c> and so on. They talk to each other as they would across hosts.
    /// </summary>
    public IReadOnlyList<EmbeddedAgent> Agents => agents;

    /// <summary>The aggregators, named <c>aggregator-0</c> and so on.</summary>
    public IReadOnlyList<EmbeddedAgent> Aggregators => aggregators;

    /// <summary>Starts a cluster.</summary>
    /// <param name="agents">How many agents.</param>
    /// <param name="logs">Where server and agents log, if anywhere.</param>
    /// <param name="configure">Changes each agent's options, such as to register operators.</param>
    /// <param name="aggregators">How many aggregators. Their options are configured too.</param>
    /// <param name="cancellationToken">Stops starting.</param>
    public static async Task<LocalCluster> StartAsync(
        int agents = 1, ILoggerFactory? logs = null, Func<AgentOptions, AgentOptions>? configure = null,
        int aggregators = 0, CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(agents);
        ArgumentOutOfRangeException.ThrowIfNegative(aggregators);
        var options = new ServerOptions { Listen = new IPEndPoint(IPAddress.Loopback, 0) };
        var cluster = new LocalCluster(await Task.Run(
            () => ServerHost.StartAsync(options, logs ?? NullLoggerFactory.Instance, cancellationToken),
            cancellationToken).ConfigureAwait(false));
        try
        {
            for (int index = 0; index < agents + aggregators; index++)
            {
                bool isAggregator = index >= agents;
                string name = isAggregator ? $"aggregator-{index - agents}" : $"agent-{index}";
                var agent = new AgentOptions { Server = cluster.Server, Name = name, Aggregator = isAggregator };

                // The variables of the shell that runs the tests are meant for another cluster.
                agent = agent with { Token = "", TlsCa = "" };
                agent = configure?.Invoke(agent) ?? agent;
                (isAggregator ? cluster.aggregators : cluster.agents).Add(
                    await EmbeddedAgent.StartAsync(agent, logs, cancellationToken).ConfigureAwait(false));
            }

            return cluster;
        }
        catch
        {
            await cluster.DisposeAsync().ConfigureAwait(false);
            throw;
        }
    }

    /// <summary>Runs a job: each rank of a new communicator, at once, dealt out to the agents in turn.</summary>
    /// <param name="ranks">The size of the communicator.</param>
    /// <param name="job">
    /// What each rank does. If it throws, the others are aborted, and that exception is thrown here.
    /// </param>
    /// <param name="options">Settings of the communicator.</param>
    public async Task RunAsync(int ranks, Func<Communicator, Task> job, JoinOptions? options = null)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(ranks);
        string name = $"job-{Guid.NewGuid():N}";
        var first = new TaskCompletionSource();
        await Task.WhenAll(Enumerable.Range(0, ranks).Select(rank => Task.Run(async () =>
        {
            await using TuttiClient client = agents[rank % agents.Count].Connect();
            Communicator communicator = await client.JoinAsync(name, rank, ranks, options);
            try
            {
                await job(communicator);
            }
            catch (Exception error)
            {
                first.TrySetException(error);
                communicator.Abort(error.Message);
            }
        }))).ContinueWith(all => first.TrySetFromTask(all), TaskScheduler.Default).ConfigureAwait(false);
        await first.Task.ConfigureAwait(false);
    }

    /// <summary>Stops the agents, the aggregators and the server.</summary>
    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(agents.Concat(aggregators).Select(agent => agent.DisposeAsync().AsTask()))
            .ConfigureAwait(false);
        await server.DisposeAsync().ConfigureAwait(false);
    }
}
