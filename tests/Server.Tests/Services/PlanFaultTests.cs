namespace Tutti.Server.Tests.Services;

/// <summary>Faults of the server that concern one communicator, injected through triggers in its database.</summary>
public sealed class PlanFaultTests : TestCluster
{
    [Fact]
    public async Task A_fault_in_one_replan_is_logged_and_reported_for_that_communicator_alone()
    {
        await RestartAsync(database => database.Execute(
            $"""
            CREATE TRIGGER fault BEFORE INSERT ON plans
            WHEN NEW.revision > 1 AND NEW.generation = (SELECT min(generation) FROM communicators)
            BEGIN SELECT raise(FAIL, 'injected'); END
            """));
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("unlucky", agents);
        await StartAsync("other", agents);

        AsyncUnaryCall<ApplyConfigResponse> applying = Apply("policy", Samples.ForceRing);
        await FollowChangeAsync(agents);

        Assert.Equal(
            [("unlucky", true), ("other", false)],
            (await applying).Change.Replans.Select(replan => (replan.Name, replan.Cut is null)));
        Assert.Contains("injected", (await applying).Change.Replans[0].Error);
        Assert.Contains(Log, line => line.Contains("Reconfigurer.PrepareAsync", StringComparison.Ordinal));
        Assert.Equal(Phase.Running, (await InfoAsync("unlucky")).Phase);
    }

    [Fact]
    public async Task A_fault_as_a_communicator_starts_fails_it_and_no_other()
    {
        await RestartAsync(database => database.Execute(
            $"""
            CREATE TRIGGER fault BEFORE INSERT ON communicators WHEN instr(NEW.record, CAST('unlucky' AS BLOB))
            BEGIN SELECT raise(FAIL, 'injected'); END
            """));
        FakeAgent agent = await NewAgent("a").AttachAsync();

        await agent.JoinAsync("unlucky", 0, 1);
        await agent.AcceptFormAsync();

        Assert.Equal(ErrorCode.Internal, (await agent.FailureAsync()).Code);
        await StartAsync("other", agent);
        Assert.Contains(Log, line => line.Contains("injected", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_communicator_that_cannot_be_stored_does_not_keep_the_next_from_being_swept()
    {
        await RestartAsync(database => database.Execute(
            $"""
            CREATE TRIGGER fault BEFORE INSERT ON communicators
            WHEN NEW.generation = (SELECT min(generation) FROM communicators)
            BEGIN SELECT raise(FAIL, 'injected'); END
            """));
        FakeAgent[] agents = await AttachAsync(2);
        Form[] forms = [await StartAsync("unlucky", agents), await StartAsync("other", agents)];
        foreach (Form form in forms)
            await agents[1].LeaveAsync(form, 1);
        Time.Advance(TimeSpan.FromSeconds(1));
        await agents[0].SyncAsync();

        await CrashAndRestartAsync();
        await agents[0].AttachAsync();

        Assert.Equal(Phase.Closed, (await InfoAsync("other")).Phase);
    }
}
