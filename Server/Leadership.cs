using System.Data.Common;
using System.Net;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Hosting;
using Tutti.Hosting.Health;
using Tutti.Hosting.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Config;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server;

/// <summary>Runs a control plane while this server holds the lease, and stands by while it does not.</summary>
/// <remarks>
/// Each term gets a new control plane, which recovers from the database as a restarted server does. A server on SQLite
/// has a single term.
/// </remarks>
internal sealed class Leadership(ServerOptions options, ILogger log) : IAsyncDisposable
{
    private const string NotLeading = "the server does not lead";

    private static readonly TimeSpan StandbyPeriod = TimeSpan.FromSeconds(0.25);

    /// <summary>This is the longer period, so that a standby takes over from a leader that fails.</summary>
    private static readonly TimeSpan RetryPeriod = TimeSpan.FromSeconds(1);

    private readonly FileWatcher tokensWatcher = new(options.Time, log);
    private readonly CancellationTokenSource stopping = new();
    private readonly TaskCompletionSource started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile ControlPlane? plane;
    private volatile string whyNotLeading = "The server is starting.";
    private Task running = Task.CompletedTask;

    public TokenRegistry Tokens { get; } = new();

    public Readiness Readiness { get; } = new(NotLeading);

    /// <summary>The control plane, or null unless the server leads.</summary>
    public ControlPlane? Plane => plane is { Lease.IsHeld: true } current ? current : null;

    public string WhyNotLeading => plane?.Lease is { IsHeld: false } lease ? lease.Lost.Result : whyNotLeading;

    /// <summary>Returns once the server leads or stands by.</summary>
    /// <exception cref="IOException">The database or the tokens file cannot be used.</exception>
    /// <exception cref="FormatException">A configuration file cannot be used.</exception>
    public Task StartAsync()
    {
        if (options.Tokens is { } file)
            tokensWatcher.Follow("tokens", read => ReplaceTokens(TokensFile.Grants(file, read)));
        else
            Tokens.Replace(grants: null, log.Fault);
        running = Task.Run(RunAsync);
        return started.Task;
    }

    /// <exception cref="RpcException">The server does not lead.</exception>
    public ControlPlane RequirePlane() => Plane ?? throw RpcErrors.Of(StatusCode.Unavailable, WhyNotLeading);

    public async ValueTask DisposeAsync()
    {
        tokensWatcher.Dispose();
        await stopping.CancelAsync();
        await running;
    }

    private void ReplaceTokens(IEnumerable<Grant> grants)
    {
        Tokens.Replace(new Grants { Grants_ = { grants } }, log.Fault);
        plane?.PublishTokens();
    }

    private async Task RunAsync()
    {
        while (!stopping.IsCancellationRequested)
        {
            try
            {
                using Database database = options.Postgres is { } postgres
                    ? PostgresDatabase.Open(postgres, $"the server on {Dns.GetHostName()}", PostgresSchema.Migrations)
                    : SqliteDatabase.Open(options.DataDirectory, SqliteSchema.Migrations);
                await RunTermAsync(database);
            }
            catch (Exception error) when (!started.Task.IsCompleted)
            {
                started.SetException(error);
                return;
            }
            catch (Exception error) when (error is IOException or FormatException)
            {
                StandBy(error.Message, LogLevel.Error);
            }
            catch (Exception error) when (error is not OperationCanceledException)
            {
                log.Fault(error);
                StandBy("The server met a fault of its own as it took the lead. See its log.", LogLevel.Error);
            }
            catch (OperationCanceledException)
            {
                // The server is stopping.
            }

            await Task.Delay(RetryPeriod, stopping.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    /// <summary>Waits for the lease, and leads until it is lost.</summary>
    private async Task RunTermAsync(Database database)
    {
        try
        {
            while (database.TryLead() is { } leader)
            {
                StandBy($"This server is a standby, and {leader} leads. Give all servers' addresses in --server.");
                started.TrySetResult();
                await Task.Delay(StandbyPeriod, stopping.Token);
            }

            await LeadAsync(database);
        }
        catch (Exception error) when (error is DbException or InvalidProtocolBufferException)
        {
            throw database.Unusable(error);
        }
    }

    private async Task LeadAsync(Database database)
    {
        try
        {
            await using ControlPlane opened = await ControlPlane.OpenAsync(options, database, Tokens, Readiness, log);
            (plane, whyNotLeading) = (opened, "The server is stopping.");
            Readiness.SetReady();
            if (options.Postgres is not null)
                log.Leading(database.Epoch);
            started.TrySetResult();
            StandBy(await database.Lost.WaitAsync(stopping.Token), LogLevel.Warning);
        }
        finally
        {
            plane = null;
            Readiness.SetNotReady(NotLeading);
        }
    }

    private void StandBy(string reason, LogLevel level = LogLevel.Information)
    {
        if (reason != whyNotLeading)
            log.NotLeading(level, reason);
        whyNotLeading = reason;
    }
}
