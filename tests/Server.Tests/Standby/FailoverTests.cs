using System.Diagnostics;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Sdk;
using Tutti.Tests.Harness;
using Xunit.Abstractions;
using Signal = Tutti.Tests.Harness.Signal;

namespace Tutti.Server.Tests.Standby;

/// <summary>Two servers and three agents as processes, with jobs that keep running, joining and replanning.</summary>
[Collection(nameof(UsesPostgres))]
[Trait("Speed", "Heavy")]
public sealed class FailoverTests(PostgresServer postgres, ITestOutputHelper output) : IAsyncLifetime, IDisposable
{
    private const int Rounds = 3;
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(10);

    private readonly Sandbox sandbox = new();
    private readonly Dictionary<Uri, TestProcess> servers = [];
    private readonly List<ulong> acknowledged = [];
    private TuttiClient[] clients = [];
    private Communicator[] job = [];
    private int joins;

    public enum Fault { Kill, Pause, RestartPostgres }

    private ServerAddresses Addresses => new([.. servers.Keys]);

    public async Task InitializeAsync()
    {
        sandbox.Variables["TUTTI_POSTGRES"] = postgres.NewState();
        await StartServerAsync("127.0.0.1:0");
        await StartServerAsync("127.0.0.1:0");
        sandbox.Variables["TUTTI_SERVER"] = $"{Addresses}";
        clients = await Task.WhenAll(Enumerable.Range(0, 3).Select(async index => await TuttiClient.ConnectAsync(
            await sandbox.Start($"agent --listen 127.0.0.1:0 --name agent-{index} --start-timeout 60s")
                .ReadAsync("listening on (.*)"))));
        job = await JoinAsync("job");
    }

    public async Task DisposeAsync()
    {
        Array.ForEach(job, rank => rank.Abort("the test is over"));
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()));
    }

    public void Dispose() => sandbox.Dispose();

    [Theory]
    [InlineData(Fault.Kill)]
    [InlineData(Fault.Pause)]
    [InlineData(Fault.RestartPostgres)]
    public async Task No_job_fails_and_no_acknowledged_change_is_lost(Fault fault)
    {
        using var done = new CancellationTokenSource();
        Task work = Task.WhenAll(RepeatAsync(() => job.SumAsync(), done), RepeatAsync(RunShortJobAsync, done));
        for (int round = 0; round < Rounds && !done.IsCancellationRequested; round++)
        {
            Uri leader = await FindLeaderAsync();
            var acknowledging = new TaskCompletionSource();
            Task changes = ReconfigureUntilRefusedAsync(leader, acknowledging);
            await Task.WhenAny(acknowledging.Task, changes);
            Assert.True(acknowledging.Task.IsCompleted, "No change was acknowledged.");

            // A change takes some milliseconds, so each round strikes it at another step.
            await Task.Delay(10 * round);
            await CauseAsync(fault, leader);
            var clock = Stopwatch.StartNew();
            await Wait.UntilAsync(AreAllAttachedAsync);
            output.WriteLine($"{fault}: all agents were at a new leader after {clock.Elapsed.TotalSeconds:0.00} s.");
            Assert.InRange(clock.Elapsed, TimeSpan.Zero, Limit);

            await MendAsync(fault, leader);
            await changes.WaitAsync(Wait.Limit);
            await AssertNothingIsLostAsync();
        }

        await done.CancelAsync();
        await work;
        (await sandbox.RunAsync("reconfigure job --automatic")).AssertStatus(0);
    }

    private static async Task RepeatAsync(Func<Task> work, CancellationTokenSource done)
    {
        try
        {
            while (!done.IsCancellationRequested)
                await Task.WhenAll(work(), Task.Delay(10));
        }
        finally
        {
            await done.CancelAsync();
        }
    }

    private static async Task<bool> HasSteppedDownAsync(Uri server)
    {
        using GrpcChannel channel = Credentials.None.Open(server);
        var control = new ControlService.ControlServiceClient(channel);
        return await Record.ExceptionAsync(() => control.CheckLeaderAsync(new()).ResponseAsync) is RpcException;
    }

    private async Task CauseAsync(Fault fault, Uri leader)
    {
        if (fault == Fault.Pause)
        {
            servers[leader].Send(Signal.Stop);
        }
        else if (fault == Fault.Kill)
        {
            await servers[leader].EndAsync(Signal.Kill);
        }
        else
        {
            await postgres.StopAsync();
            await Wait.UntilAsync(() => HasSteppedDownAsync(leader));
            await postgres.StartAsync();
        }
    }

    private async Task MendAsync(Fault fault, Uri formerLeader)
    {
        if (fault == Fault.Kill)
        {
            servers.Remove(formerLeader);
            await StartServerAsync(formerLeader.Authority);
        }
        else if (fault == Fault.Pause)
        {
            servers[formerLeader].Send(Signal.Continue);
            await servers[formerLeader].ReadAsync("leads, in epoch", inErrors: true);
            await servers[formerLeader].ReadAsync("is a standby", inErrors: true);
        }
    }

    private async Task StartServerAsync(string address)
    {
        TestProcess server = sandbox.Start($"server --listen {address}");
        servers[Address.Parse(await server.ReadAsync("Server listening on (.*)"))] = server;
    }

    private Task<Uri> FindLeaderAsync() => Addresses.FindLeaderAsync(Credentials.None, Wait.Limit, default);

    private Task<Communicator[]> JoinAsync(string name) => Task.WhenAll(clients.Select(
        (client, rank) => client.JoinAsync(name, rank, clients.Length, new() { JoinTimeout = Wait.Limit })));

    private async Task RunShortJobAsync()
    {
        Communicator[] ranks = await JoinAsync($"short-{joins++}");
        await ranks.SumAsync();
        await Task.WhenAll(ranks.Select(rank => rank.DisposeAsync().AsTask()));
    }

    private async Task ReconfigureUntilRefusedAsync(Uri leader, TaskCompletionSource acknowledging)
    {
        using GrpcChannel channel = Credentials.None.Open(leader);
        var admin = new AdminService.AdminServiceClient(channel);
        try
        {
            while (true)
            {
                string algorithm = acknowledged.Count % 2 == 0 ? "ring" : "one-shot";
                var request = new ReconfigureRequest { Name = "job", Collective = "allreduce", Algorithm = algorithm };
                acknowledged.Add((await admin.ReconfigureAsync(request)).Cut.Revision);
                acknowledging.TrySetResult();
            }
        }
        catch (RpcException error) when (error.StatusCode == StatusCode.Unavailable)
        {
            // The leader has gone.
        }
    }

    private async Task<bool> AreAllAttachedAsync()
    {
        using GrpcChannel channel = Credentials.None.Open(await FindLeaderAsync());
        ListAgentsResponse listed = await new AdminService.AdminServiceClient(channel).ListAgentsAsync(new());
        return listed.Agents.Count(agent => agent.Attached) == clients.Length;
    }

    private async Task AssertNothingIsLostAsync()
    {
        using GrpcChannel channel = Credentials.None.Open(await FindLeaderAsync());
        var admin = new AdminService.AdminServiceClient(channel);
        ListHistoryResponse history = await admin.ListHistoryAsync(new() { Name = "job", PageSize = 1000 });
        ulong inForce = (await admin.GetCommunicatorAsync(new() { Name = "job" })).Communicator.Revision;

        Assert.Empty(acknowledged.Except(history.Events
            .Where(entry => entry.Description.StartsWith("took over", StringComparison.Ordinal))
            .Select(entry => entry.Revision)));
        Assert.Distinct(acknowledged);
        Assert.InRange(inForce, acknowledged[^1], acknowledged[^1] + 1);
    }
}
