using Microsoft.Extensions.Logging;
using Tutti.Agent;
using Tutti.Agent.Hosting;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;
using Tutti.Cli.Telemetry;
using Tutti.Sdk;

namespace Tutti.Cli.Benchmarks;

/// <summary>Attaches one process of a benchmark to its agent, and runs its ranks.</summary>
internal static class RankProcess
{
    public static async Task<int> RunAsync(RankPlacement ranks, BenchOptions options, CancellationToken cancellation)
    {
        try
        {
            bool isRight = options.Attachment == Attachment.Embedded
                ? await RunEmbeddedAsync(ranks, options, cancellation)
                : await RunAttachedAsync(ranks, options, cancellation);
            return isRight ? ExitCode.Success : ExitCode.Failed;
        }
        catch (Exception error)
            when (error is TuttiException or IOException or ArgumentException or OutOfMemoryException)
        {
            cancellation.ThrowIfCancellationRequested();
            throw CommandException.Failed(error.Message);
        }
    }

    private static async Task<bool> RunAttachedAsync(
        RankPlacement ranks, BenchOptions options, CancellationToken cancellation)
    {
        var connect = new ConnectOptions
        {
            ShareMemory = options.Attachment != Attachment.Streamed,
            Token = ranks.Credentials.Token,
            TokenFile = ranks.Credentials.TokenFile,
            TlsCa = ranks.Credentials.TlsCa,
            TlsName = ranks.Credentials.TlsName,
        };

        // A launcher has seen the agent start, so a late answer only means that many processes are starting.
        if (ParentPipe.IsPresent)
            connect = connect with { ConnectTimeout = TimeSpan.FromMinutes(1) };
        await using TuttiClient client = await TuttiClient.ConnectAsync(ranks.Agent?.ToString(), connect, cancellation);
        if (options.Attachment == Attachment.Shared && !client.SharesMemory)
            throw CommandException.Failed(
                $"Agent {client.AgentName} cannot share memory: it must be on this Linux host. Use --attach streamed.");
        return await RunRanksAsync(
            client,
            ranks,
            options with { Attachment = client.SharesMemory ? Attachment.Shared : Attachment.Streamed },
            cancellation);
    }

    private static async Task<bool> RunEmbeddedAsync(
        RankPlacement ranks, BenchOptions options, CancellationToken cancellation)
    {
        AgentHost.TuneProcess();
        AgentOptions agentOptions = ranks.Embedded.Security.Apply(new AgentOptions
        {
            Server = ranks.Server.ToString(),
            HeartbeatLimit = ranks.Embedded.HeartbeatLimit,
            MemoryLimit = ranks.Embedded.MemoryLimit,
        });
        using ILoggerFactory logs = Logging.Create(ranks.Embedded.LogLevel);
        await using EmbeddedAgent agent = await EmbeddedAgent.StartAsync(agentOptions, logs, cancellation);
        await using TuttiClient client = agent.Connect();
        return await RunRanksAsync(client, ranks, options, cancellation);
    }

    private static async Task<bool> RunRanksAsync(
        TuttiClient client, RankPlacement ranks, BenchOptions options, CancellationToken cancellation)
    {
        JoinOptions join =
            options.Timeout is { } timeout ? new() { JoinTimeout = timeout, CallTimeout = timeout } : new();
        join = join with { ToleratedFailures = options.ToleratedFailures };
        bool[] areRight = await Task.WhenAll(Enumerable.Range(ranks.FirstRank, ranks.RankCount).Select(async rank =>
        {
            await using Communicator communicator =
                await client.JoinAsync(ranks.Communicator, rank, ranks.Size, join, cancellation);

            // One registration for the whole run keeps the cost of cancellation out of the timed calls.
            await using CancellationTokenRegistration stop =
                cancellation.Register(() => communicator.Abort("the benchmark was interrupted"));
            try
            {
                if (rank == 0)
                {
                    await options.Plan.ApplyAsync(
                        ranks.Server, ranks.Credentials, communicator, options.Workload, cancellation);
                }

                return await new Sweep(client, communicator, options).RunAsync(Console.Out);
            }
            catch (Exception error) when (error is not TuttiException)
            {
                communicator.Abort(error.Message);
                throw;
            }
        }));
        return !areRight.Contains(false);
    }
}
