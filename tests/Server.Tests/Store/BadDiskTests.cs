using Tutti.Server.Store;

namespace Tutti.Server.Tests.Store;

/// <summary>A server whose SQLite database takes no writes for a while.</summary>
public sealed class BadDiskTests : TestCluster
{
    private const string Remedy = "Make it writable";

    internal override ServerOptions Options => base.Options with { Http = FreePort };

    [Fact]
    public async Task A_full_disk_is_named()
    {
        // The limit is never set below the present size.
        await ExecuteAsync($"PRAGMA max_page_count = 1");

        string refusal = await RefusedAsync(
            StatusCode.Unavailable, Apply("policy", $"{Samples.ForceRing}\n#{new string('x', 100_000)}"));

        Assert.Contains("is full. Make room", refusal);
    }

    [Fact]
    public async Task A_change_that_cannot_be_stored_is_refused_until_it_can_be()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await StartAsync("job", agent);
        await RefuseWritesAsync(true);

        Assert.Contains(Remedy, await RefusedAsync(StatusCode.Unavailable, Apply("policy", Samples.ForceRing)));
        Assert.Contains(Remedy, await RefusedAsync(StatusCode.Unavailable, Reconfigure()));
        await agent.JoinAsync("new", 0, 1);
        Assert.Contains(Remedy, (await agent.RefusalAsync()).Message);
        Assert.Contains(Remedy, await ReadinessAsync());
        Assert.Equal("", (await Admin.GetConfigAsync(new() { Kind = "policy" })).Text);

        await RefuseWritesAsync(false);
        await AdvanceAsync(agent, TimeSpan.FromSeconds(1));
        Assert.Equal("ok\n", await ReadinessAsync());
        await StartAsync("new", agent);
    }

    [Fact]
    public async Task What_has_happened_is_reported_at_once_and_stored_when_it_can_be()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await StartAsync("job", agent);
        await StartAsync("doomed", agent);
        Form closing = await StartAsync("closing", agent);
        AsyncUnaryCall<ReconfigureResponse> change = Reconfigure();
        await agent.AcceptPrepareAsync();
        Cut cut = await agent.ExpectAsync(order => order.Cut);
        await RefuseWritesAsync(true);

        await agent.ReportAsync(new() { Generation = cut.Generation, Cut = new() { Revision = cut.Revision } });
        Assert.Equal(2ul, (await change).Cut.Revision);
        await agent.LeaveAsync(closing, 0);
        await Admin.AbortCommunicatorAsync(new() { Name = "doomed" });
        Assert.Equal(ErrorCode.Aborted, (await agent.FailureAsync()).Code);

        await RefuseWritesAsync(false);
        await AdvanceAsync(agent, TimeSpan.FromSeconds(1));
        await agent.SyncAsync();
        await CrashAndRestartAsync();
        Assert.Equal(2ul, (await InfoAsync("job")).Revision);
        Assert.Equal(Phase.Closed, (await InfoAsync("closing")).Phase);
        Assert.Equal(["failure", "plan"], (await Admin.ListHistoryAsync(new())).Events.Select(each => each.Kind));
    }

    [Fact]
    public async Task An_abort_that_is_neither_stored_nor_heard_by_all_is_no_success()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);
        await agents[1].HangUpAsync();
        await RefuseWritesAsync(true);

        Assert.Contains(
            "not stored yet",
            await RefusedAsync(StatusCode.Unavailable, Admin.AbortCommunicatorAsync(new() { Name = "job" })));
        Assert.Equal(ErrorCode.Aborted, (await agents[0].FailureAsync()).Code);
    }

    private Task RefuseWritesAsync(bool refuses) => ExecuteAsync(Database.Sql($"PRAGMA query_only = {refuses}"));

    private AsyncUnaryCall<ReconfigureResponse> Reconfigure() =>
        Admin.ReconfigureAsync(new() { Name = "job", Algorithm = "ring" });
}
