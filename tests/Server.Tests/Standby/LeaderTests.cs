using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Server.Model;
using Tutti.Server.Store;
using Tutti.Tests.Harness;

namespace Tutti.Server.Tests.Standby;

/// <summary>Servers in this process that share a PostgreSQL.</summary>
[Collection(nameof(UsesPostgres))]
[Trait("Speed", "Slow")]
public sealed class LeaderTests(PostgresServer postgres) : TestCluster
{
    private readonly string state = postgres.NewState();

    internal override ServerOptions Options =>
        base.Options with { Postgres = PostgresSettings.Parse(state), Http = FreePort };

    [Fact]
    public async Task A_standby_sends_callers_on_and_takes_over_with_the_state_when_the_leader_stops()
    {
        await Apply("policy", Samples.ForceRing);
        await using ServerHost standby = await ServerHost.StartAsync(Options, Log);
        var both = new ServerAddresses([standby.Address, Server.Address]);
        using GrpcChannel channel = Credentials.None.Open(standby.Address);
        var admin = new AdminService.AdminServiceClient(channel);

        Assert.Contains("is a standby", await RefusedAsync(StatusCode.Unavailable, admin.ListAgentsAsync(new())));
        Assert.Contains("is a standby", await ReadinessAsync(standby));
        Assert.Equal(Server.Address, await both.FindLeaderAsync(Credentials.None, Wait.Limit, default));

        await Server.DisposeAsync();

        Assert.Equal(standby.Address, await both.FindLeaderAsync(Credentials.None, Wait.Limit, default));
        Assert.Equal(Samples.ForceRing, (await admin.GetConfigAsync(new() { Kind = "policy" })).Text);
        Assert.Equal(("ok\n", 2ul), (await ReadinessAsync(standby), standby.Plane.Lease.Epoch));
    }

    [Fact]
    public async Task A_leader_that_stops_inside_a_transaction_blocks_nobody_and_commits_nothing()
    {
        var shared = PostgresSettings.Parse(postgres.NewState());
        using var paused = PostgresDatabase.Open(shared, "paused", PostgresSchema.Migrations);
        using var successor = PostgresDatabase.Open(shared, "successor", PostgresSchema.Migrations);
        Assert.Null(paused.TryLead());
        Assert.Equal("paused", successor.TryLead());

        Assert.Throws<StoreException>(() => paused.Transact(() =>
        {
            StoreOn(paused).Save("policy", new() { Revision = 1, Text = "late" });
            Wait.UntilAsync(() => Task.FromResult(successor.TryLead() is null)).Wait();
            Assert.False(paused.IsHeld);
            StoreOn(successor).Save("policy", new() { Revision = 1, Text = "in force" });
        }));

        Assert.Throws<StoreException>(() => paused.CatchUp(successor.Epoch));
        Assert.Equal(("in force", 2ul), (StoreOn(successor).GetConfig("policy", null)!.Text, successor.Epoch));
        await paused.Lost;
    }

    [Fact]
    public async Task A_leader_whose_epoch_has_passed_stores_and_orders_nothing()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await StartAsync("job", agent);
        AsyncUnaryCall<ReconfigureResponse> change = Admin.ReconfigureAsync(new() { Name = "job", Algorithm = "ring" });
        Prepare offer = await agent.ExpectAsync(order => order.Prepare);
        postgres.Execute("UPDATE leadership SET epoch = 7", state);

        // The control plane is kept from stopping, so only the lease can hold its orders back.
        var mayStop = new TaskCompletionSource();
        Log.OnEvent = logged => (logged.Name == "NotLeading" ? mayStop.Task : Task.CompletedTask).Wait(Wait.Limit);
        await agent.AnswerAsync(offer.Generation, offer.Plan.Revision);

        // Neither the cut nor the drop that follows a failed commit may leave.
        await Assert.ThrowsAsync<RpcException>(() => agent.ExpectAsync(order => order));
        Assert.Contains("lost the lead", await RefusedAsync(StatusCode.Unavailable, change));
        mayStop.SetResult();
        await UntilLeadingAsync();
        Assert.Equal((8ul, 1ul), (Server.Plane.Lease.Epoch, (await InfoAsync("job")).Revision));
    }

    [Fact]
    public async Task A_leader_raises_its_epoch_above_what_an_agent_has_seen_and_orders_carry_it()
    {
        FakeAgent agent = NewAgent("a");
        agent.Epoch = 40;
        await agent.AttachAsync();
        await agent.JoinAsync("job", 0, 1);
        Assert.Equal(41ul, (await agent.ExpectAsync(order => order)).Epoch);

        await CrashAndRestartAsync();

        Assert.Equal(42ul, Server.Plane.Lease.Epoch);
    }

    [Fact]
    public async Task While_PostgreSQL_is_away_the_server_says_so_and_then_recovers()
    {
        await Apply("policy", Samples.ForceRing);
        await postgres.StopAsync();
        try
        {
            await RefusedAsync(StatusCode.Unavailable, Apply("policy", ""));
            await Wait.UntilAsync(async () => (await ReadinessAsync()).Contains("PostgreSQL cannot be reached"));
            Assert.Contains("Start it", await RefusedAsync(StatusCode.Unavailable, Apply("policy", "")));
        }
        finally
        {
            await postgres.StartAsync();
        }

        await UntilLeadingAsync();
        Assert.Equal("ok\n", await ReadinessAsync());
        Assert.Equal(Samples.ForceRing, (await Admin.GetConfigAsync(new() { Kind = "policy" })).Text);
        Assert.DoesNotContain(Log, line => line.Contains(PostgresServer.Password, StringComparison.Ordinal));
    }
}
