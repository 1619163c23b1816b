namespace Tutti.Server.Tests.Services;

/// <summary>Several jobs that use one name.</summary>
public sealed class JobTests : TestCluster
{
    [Theory, InlineData("b"), InlineData("")]
    public async Task Interleaved_jobs_never_meet_and_share_a_policy(string other)
    {
        await Apply("policy", "version: 1\nrules: [{communicator: world, collective: allreduce, force: ring}]");
        FakeAgent agent = await NewAgent("a").AttachAsync();
        ulong first = await agent.JoinAsync("world", 0, 2, job: "a");
        ulong second = await agent.JoinAsync("world", 1, 2, job: other);
        Assert.Equal(2, (await Admin.ListRendezvousAsync(new())).Rendezvous.DistinctBy(each => each.Job).Count());

        ulong third = await agent.JoinAsync("world", 1, 2, job: "a");
        Form a = await FormAsync(agent);
        ulong fourth = await agent.JoinAsync("world", 0, 2, job: other);
        Form b = await FormAsync(agent);

        Assert.Equal([first, third, fourth, second], a.Tickets.Concat(b.Tickets));
        Assert.All([a, b], form =>
            Assert.Equal("ring", form.Plan.Rows.First(row => row.Collective == Collective.Allreduce).Algorithm));
    }

    [Theory, InlineData(null, "a"), InlineData("a", null), InlineData(null, "")]
    public async Task A_rank_without_a_job_meets_the_one_that_waits_while_another_runs(string? first, string? second)
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("world", 0, 1, job: "running");
        await FormAsync(agent);

        await agent.JoinAsync("world", 0, 2, job: first);
        await agent.JoinAsync("world", 1, 2, job: second);

        Membership formed = (await FormAsync(agent)).Membership;
        Assert.Equal((true, first ?? second), (formed.HasJob, formed.Job));
    }

    [Fact]
    public async Task A_rank_without_a_job_is_not_bound_to_a_job_that_has_left()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("world", 0, 3);
        await agent.SendAsync(new() { Withdraw = new() { Ticket = await agent.JoinAsync("world", 1, 3, job: "a") } });

        await agent.JoinAsync("world", 1, 3, job: "b");
        await agent.JoinAsync("world", 2, 3, job: "b");

        Assert.Equal("b", (await FormAsync(agent)).Membership.Job);
    }

    [Fact]
    public async Task Ranks_that_wait_apart_are_told_of_each_other_and_one_without_a_job_is_refused()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("world", 0, 3, job: "a");
        await agent.JoinAsync("world", 1, 3, job: "b");
        await agent.JoinAsync("world", 2, 3);
        Assert.Contains("job 'a', job 'b'", (await agent.RefusalAsync()).Message);

        Time.Advance(TimeSpan.FromSeconds(60));

        foreach (Error error in new[] { await agent.RefusalAsync(), await agent.RefusalAsync() })
            Assert.All(["job 'a'", "job 'b'", "TUTTI_JOB"], words => Assert.Contains(words, error.Message));
    }

    [Fact]
    public async Task A_name_picks_a_job_only_while_no_other_uses_it_also_after_a_restart()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("world", 0, 1, job: "a");
        ulong a = (await FormAsync(agent)).Membership.Generation;
        Task<string> AbortAsync() =>
            RefusedAsync(StatusCode.InvalidArgument, Admin.AbortCommunicatorAsync(new() { Name = "world" }));

        await agent.JoinAsync("world", 0, 2, job: "b");
        Assert.Contains("waiting ranks of job 'b'", await AbortAsync());
        await agent.JoinAsync("world", 1, 2, job: "b");
        ulong b = (await FormAsync(agent)).Membership.Generation;
        await CrashAndRestartAsync();
        Assert.Contains($"generation {a} of job 'a', generation {b} of job 'b'", await AbortAsync());

        await Admin.AbortCommunicatorAsync(new() { Name = "world", Generation = b });
        CommunicatorInfo left = await InfoAsync("world");
        Assert.Equal((a, "a", Phase.Running), (left.Generation, left.Job, left.Phase));
    }

    private static async Task<Form> FormAsync(FakeAgent agent)
    {
        Form form = await agent.AcceptFormAsync();
        await agent.ExpectAsync(order => order.Start);
        return form;
    }
}
