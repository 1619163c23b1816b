using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;

namespace Tutti.Server.Tests.Services;

public sealed class RendezvousTests : TestCluster
{
    [Fact]
    public async Task Ranks_start_only_once_every_agent_has_prepared()
    {
        FakeAgent[] agents = await AttachAsync(2);
        ulong[] tickets = [await agents[0].JoinAsync("job", 0, 3), await agents[0].JoinAsync("job", 2, 3)];
        await agents[1].JoinAsync("job", 1, 3);

        Form form = await agents[0].AcceptFormAsync();
        await agents[0].SyncAsync();
        Assert.Empty(agents[0].Unread);
        await agents[1].AcceptFormAsync();

        Assert.Equal(form.Membership.Generation, (await agents[0].ExpectAsync(order => order.Start)).Generation);
        Assert.Equal(tickets, form.Tickets);
        Assert.Equal([0u, 1u, 0u], form.Membership.AgentOfRank);
        Assert.Equal(1ul, form.Plan.Revision);
        Assert.InRange(form.Membership.Generation, 1ul, (1ul << 53) - 1);
        Assert.Equal(
            Enum.GetValues<Collective>().Except([Collective.Unspecified, Collective.SparseAllreduce]),
            form.Plan.Rows.Select(row => row.Collective).Distinct());
    }

    [Theory]
    [InlineData("job", 2, 2, "from 0 to 1")]
    [InlineData("job", 0, 0, "cannot have 0 ranks")]
    [InlineData("job", 0, int.MaxValue, "from 1 to 65536")]
    [InlineData("", 0, 1, "printable")]
    [InlineData("a\nb", 0, 1, "printable")]
    public async Task A_join_that_is_wrong_in_itself_is_refused_at_once(string name, int rank, int size, string remedy)
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync(name, rank, size);

        Error error = await agent.RefusalAsync();
        Assert.Equal(ErrorCode.InvalidArgument, error.Code);
        Assert.Contains(remedy, error.Message);
    }

    [Fact]
    public async Task A_duplicate_rank_is_refused_and_the_first_keeps_it()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].JoinAsync("job", 0, 2);
        await agents[1].JoinAsync("job", 0, 2);

        Error error = await agents[1].RefusalAsync();
        Assert.Equal(ErrorCode.DuplicateRank, error.Code);
        Assert.Equal(["a0", "a1"], error.Culprits.Select(culprit => culprit.Agent));
        await agents[1].JoinAsync("job", 1, 2);
        await agents[0].AcceptFormAsync();
    }

    [Theory]
    [InlineData(3, false, "size", "2", "3")]
    [InlineData(2, true, "reproducible", "false", "true")]
    public async Task Both_sides_of_a_mismatch_get_the_same_error(
        int size, bool reproducible, string field, string first, string second)
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].JoinAsync("job", 0, 2);
        await agents[1].JoinAsync("job", 1, size, reproducible);

        Error error = await agents[1].RefusalAsync();
        Assert.Equal((ErrorCode.Mismatch, field), (error.Code, error.Field));
        Assert.Equal([(first, 0u), (second, 1u)], error.Claims.Select(claim => (claim.Value, claim.Ranks.Single())));
        Time.Advance(PendingJoins.MismatchGrace);
        Assert.Equal(error, await agents[0].RefusalAsync());
    }

    [Fact]
    public async Task A_stray_program_harms_nobody_if_the_right_rank_follows()
    {
        FakeAgent[] agents = await AttachAsync(3);
        await agents[0].JoinAsync("job", 0, 3);
        await agents[1].JoinAsync("job", 1, 8);
        await agents[1].RefusalAsync();
        await agents[1].JoinAsync("job", 1, 3);

        Time.Advance(PendingJoins.MismatchGrace);
        await agents[2].JoinAsync("job", 2, 3);
        await agents[0].AcceptFormAsync();
    }

    [Fact]
    public async Task Every_rank_that_times_out_names_those_that_never_came()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].JoinAsync("job", 0, 5);
        await agents[1].JoinAsync("job", 2, 5);
        Assert.Equal("1, 3-4", (await Admin.ListRendezvousAsync(new())).Rendezvous.Single().MissingRanks);

        Time.Advance(TimeSpan.FromSeconds(60));
        foreach (FakeAgent agent in agents)
        {
            Error error = await agent.RefusalAsync();
            Assert.Equal(ErrorCode.Timeout, error.Code);
            Assert.Equal([1u, 3u, 4u], error.Culprits.Select(culprit => culprit.Rank));
        }

        Assert.Empty((await Admin.ListRendezvousAsync(new())).Rendezvous);
    }

    [Fact]
    public async Task A_withdrawn_join_frees_its_rank()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].SendAsync(new() { Withdraw = new() { Ticket = await agents[0].JoinAsync("job", 1, 2) } });

        Assert.Equal([0u, 1u], (await StartAsync("job", agents)).Membership.AgentOfRank);
    }

    [Fact]
    public async Task A_join_waits_for_a_close_that_is_on_its_way_and_gets_a_new_generation()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form first = await StartAsync("job", agents[0]);

        await agents[1].JoinAsync("job", 0, 1);
        await agents[0].LeaveAsync(first, 0);

        Assert.True((await agents[1].AcceptFormAsync()).Membership.Generation > first.Membership.Generation);
    }

    [Fact]
    public async Task A_rank_of_a_running_communicator_cannot_be_taken()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents[0]);

        await agents[1].JoinAsync("job", 0, 1);
        Time.Advance(PendingJoins.DepartureGrace);

        Assert.Equal(ErrorCode.DuplicateRank, (await agents[1].RefusalAsync()).Code);
        Assert.Equal(Phase.Running, (await InfoAsync("job")).Phase);
    }

    [Theory]
    [InlineData(ErrorCode.Unavailable)]
    [InlineData(ErrorCode.Timeout)]
    [InlineData(ErrorCode.AgentLost)]
    public async Task An_agent_that_refuses_or_stalls_or_vanishes_while_forming_fails_the_others(ErrorCode way)
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].JoinAsync("job", 0, 2);
        await agents[1].JoinAsync("job", 1, 2);
        Form form = await agents[0].AcceptFormAsync();

        await (way switch
        {
            ErrorCode.Timeout => AdvanceAsync(agents[0], Options.FormTimeout),
            ErrorCode.AgentLost => agents[1].HangUpAsync(),
            _ => agents[1].AnswerAsync(
                form.Membership.Generation, 1, new() { Code = way, Message = "'a1' is cut off." }),
        });

        Error error = await agents[0].FailureAsync();
        Assert.Equal(way, error.Code);
        Assert.Contains("'a1'", error.Message);
    }

    [Fact]
    public async Task An_agent_that_missed_the_start_does_not_leave_the_others_waiting()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);

        await agents[1].AttachAsync();
        await agents[1].JoinAsync("job", 1, 2, ticket: 1);

        Assert.Equal(await agents[0].FailureAsync(), await agents[1].FailureAsync());
    }

    [Fact]
    public async Task The_next_server_tells_an_agent_which_of_its_formed_communicators_have_started()
    {
        FakeAgent[] agents = await AttachAsync(2);
        ulong started = (await StartAsync("started", agents)).Membership.Generation;
        await agents[1].JoinAsync("undecided", 0, 1);
        ulong undecided = (await agents[1].ExpectAsync(order => order.Form)).Membership.Generation;
        await CrashAndRestartAsync();

        agents[1].Formed = [started, undecided];
        await agents[1].AttachAsync();

        Assert.Equal([started], agents[1].Accepted!.Started);
        Assert.Equal(2u, (await InfoAsync("started")).OpenRanks);
    }

    [Fact]
    public async Task A_larger_communicator_gets_longer_to_form_and_to_prepare()
    {
        FakeAgent[] agents = await AttachAsync(16);
        await StartAsync("running", agents);
        AsyncUnaryCall<ReconfigureResponse> change =
            Admin.ReconfigureAsync(new() { Name = "running", Algorithm = "ring" });
        await agents[0].AcceptPrepareAsync();
        await AdvanceAsync(agents[0], Options.PrepareTimeout + TimeSpan.FromSeconds(1));
        Assert.Contains("within 16 s", await RefusedAsync(StatusCode.FailedPrecondition, change));
        await agents[0].ExpectAsync(order => order.Drop);

        foreach ((int rank, FakeAgent agent) in agents.Index())
            await agent.JoinAsync("forming", rank, agents.Length);
        await agents[0].AcceptFormAsync();
        await AdvanceAsync(agents[0], Options.FormTimeout);
        Assert.Equal(Phase.Forming, (await InfoAsync("forming")).Phase);
        Time.Advance(TimeSpan.FromSeconds(1));
        Assert.Contains("within 21 s", (await agents[0].FailureAsync()).Message);
    }

    [Fact]
    public async Task Only_the_latest_closed_communicators_are_kept()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        for (int job = 0; job < CommunicatorTable.EndedKept + 3; job++)
            await agent.LeaveAsync(await StartAsync($"job{job}", agent), 0);

        var kept = (await Admin.ListCommunicatorsAsync(new() { PageSize = 1000 })).Communicators;
        Assert.Equal(CommunicatorTable.EndedKept, kept.Count);
        Assert.Equal(("job3", Phase.Closed), (kept[^1].Name, kept[^1].Phase));
    }

    [Fact]
    public async Task Shrinks_meet_in_order_after_one_has_timed_out_and_a_missed_start_fails_the_right_one()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await agents[0].JoinAsync("try-1", 0, 2, rendezvous: "try-1");
        Time.Advance(TimeSpan.FromSeconds(60));
        await agents[0].RefusalAsync();
        await agents[0].JoinAsync("try-2", 0, 2, rendezvous: "try-1");
        await agents[0].JoinAsync("try-3", 0, 2, rendezvous: "try-1");

        foreach (int attempt in new[] { 1, 2 })
        {
            await agents[1].JoinAsync($"try-{attempt}", 1, 2, rendezvous: "try-1");
            Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
            await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Start)));
            Assert.Equal($"try-{attempt + 1}", forms[1].Membership.Name);
        }

        await agents[1].JoinAsync("try-2", 1, 2, ticket: 2, rendezvous: "try-1");
        Assert.Equal("try-3", (await agents[0].FailureAsync()).Communicator);
    }
}
