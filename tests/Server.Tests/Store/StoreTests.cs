using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Server.Store;

namespace Tutti.Server.Tests.Store;

public sealed class StoreTests : TestCluster
{
    private string OtherDirectory => Directory.CreateDirectory(DataDirectory + "-other").FullName;

    [Fact]
    public async Task All_that_was_acknowledged_is_there_after_a_crash()
    {
        await Apply("policy", Samples.ForceRing);
        await Apply("topology", Samples.TwoRacks);
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        await StartAsync("doomed", agents);
        await Admin.AbortCommunicatorAsync(new() { Name = "doomed" });
        ListHistoryResponse history = await Admin.ListHistoryAsync(new());

        await CrashAndRestartAsync();

        Assert.Equal(Samples.ForceRing, (await Admin.GetConfigAsync(new() { Kind = "policy" })).Text);
        Assert.Equal(Samples.TwoRacks, (await Admin.GetConfigAsync(new() { Kind = "topology" })).Text);
        Assert.Equal(["failure", "topology", "policy"], history.Events.Select(each => each.Kind));
        Assert.Equal(history, await Admin.ListHistoryAsync(new()));
        GetCommunicatorResponse job = await Admin.GetCommunicatorAsync(new() { Name = "job" });
        Assert.Equal(
            (Phase.Running, form.Membership, form.Plan), (job.Communicator.Phase, job.Membership, job.Plan.Plan));
        Assert.Equal(ErrorCode.Aborted, (await InfoAsync("doomed")).Failure.Code);
        Assert.Equal(form.Plan, (await StartAsync("later", await AttachAsync(2))).Plan);
    }

    [Fact]
    public async Task A_generation_is_not_repeated_after_a_crash_even_if_the_clock_stands_still()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("job", 0, 1);
        Form unstarted = await agent.ExpectAsync(order => order.Form);

        await CrashAndRestartAsync();

        Form next = await StartAsync("job", await agent.AttachAsync());
        Assert.True(next.Membership.Generation > unstarted.Membership.Generation);
    }

    [Fact]
    public async Task An_agent_that_left_before_a_crash_is_not_waited_for_after_it()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        await agents[1].LeaveAsync(form, 1);
        Time.Advance(TimeSpan.FromSeconds(1));
        await agents[0].SyncAsync();

        await CrashAndRestartAsync();
        await agents[0].AttachAsync();

        Assert.Equal(Phase.Closed, (await InfoAsync("job")).Phase);
    }

    [Fact]
    public async Task A_stored_file_with_units_that_are_now_refused_stays_in_force_and_can_be_rolled_back_to()
    {
        const string Earlier = """
            version: 1
            tenants:
              team4Gb: {rate: 512Kib/s, quotas: {memory: 4Gb, ranks: 2.000}}
              red: {rate: 1gib/s}
              blue: {rate: 8Gib/s}
            """;
        await RestartAsync(database =>
            StoreOn(database).Save("tenants", new GetConfigResponse { Revision = 1, Text = Earlier }));

        FakeAgent agent = await NewAgent("a").AttachAsync();
        Tenancy published = await agent.ExpectAsync(order => order.Tenancy);
        Assert.Equal(new Quotas { MemoryBytes = 4_000_000_000, Ranks = 2 }, published.Tenants["team4Gb"].Quotas);
        Assert.Equal(
            [1 << 19, 1 << 30, 1 << 30], published.Tenants.Values.Select(each => each.Share.MaxBytesPerSecond).Order());
        Assert.Contains("ambiguous", await RefusedAsync(
            StatusCode.InvalidArgument, Apply("tenants", Earlier.Replace("512K", "512M", StringComparison.Ordinal))));

        await Apply("tenants", "");
        await agent.ExpectAsync(order => order.Tenancy);
        await Admin.RollBackConfigAsync(new() { Kind = "tenants" });
        Assert.Equal(published.Tenants, (await agent.ExpectAsync(order => order.Tenancy)).Tenants);
    }

    [Fact]
    public async Task A_second_server_on_the_same_directory_is_refused()
    {
        Assert.Contains("in use by another server", await RefusalAsync(DataDirectory));
        Assert.Equal(1ul, (await Apply("policy", Samples.ForceRing)).Change.Revision);
    }

    [Fact]
    public async Task A_newer_schema_is_refused()
    {
        SqliteDatabase.Open(OtherDirectory, [.. SqliteSchema.Migrations, "CREATE TABLE future (x)"]).Dispose();

        Assert.Contains("newer Tutti", await RefusalAsync(OtherDirectory));
    }

    [Fact]
    public async Task A_file_that_is_no_database_is_refused_and_left_alone()
    {
        string file = Path.Combine(OtherDirectory, SqliteDatabase.FileName), text = new('x', 5000);
        await File.WriteAllTextAsync(file, text);

        Assert.Contains("damaged", await RefusalAsync(OtherDirectory));
        Assert.Equal(text, await File.ReadAllTextAsync(file));
    }

    [Fact]
    public void Migrations_keep_the_data_and_a_failed_one_changes_nothing()
    {
        const string First = "CREATE TABLE t (a); INSERT INTO t VALUES (1)", Second = "ALTER TABLE t ADD b DEFAULT 2";
        SqliteDatabase.Open(OtherDirectory, [First]).Dispose();
        Assert.Throws<IOException>(() => SqliteDatabase.Open(OtherDirectory, [First, Second, "NONSENSE"]));

        using var database = SqliteDatabase.Open(OtherDirectory, [First, Second]);

        Assert.Equal([3], database.Query($"SELECT a + b FROM t", row => row.GetInt32(0)));
    }

    private async Task<string> RefusalAsync(string directory) => (await Assert.ThrowsAsync<IOException>(
        () => ServerHost.StartAsync(Options with { DataDirectory = directory }, NullLoggerFactory.Instance))).Message;
}
