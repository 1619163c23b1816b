using Tutti.Server.Model.Agents;
using Tutti.Server.Services.Joining;

namespace Tutti.Server.Tests.Services;

/// <summary>Four agents shrink a communicator that has rank i on agent i.</summary>
public sealed class ShrinkTests : TestCluster
{
    private readonly HashSet<int> holding = [0, 1, 2, 3];
    private readonly HashSet<int> attached = [0, 1, 2, 3];
    private readonly Dictionary<int, Predecessor> remembered = [];
    private FakeAgent[] agents = [];
    private Membership old = new();

    [Theory]
    [InlineData("ends", ErrorCode.RankLost)]
    [InlineData("is killed", ErrorCode.AgentLost)]
    [InlineData("is restarted", ErrorCode.AgentLost)]
    public async Task A_shrink_that_needs_a_dead_rank_fails_and_names_its_old_number(string how, ErrorCode code)
    {
        await BeginAsync();
        await LoseAsync(3, how);

        await JoinAsync(agent: 0, rank: 0, size: 3, new() { Excluded = { 1 } });

        Error error = await NextAsync(0, order => order.JoinRefused?.Error);
        Assert.Equal((code, 3u, "a3"), (error.Code, error.Culprits.Single().Rank, error.Culprits[0].Agent));
    }

    [Fact]
    public async Task Survivors_wait_for_a_slow_rank_and_go_on_without_those_that_die_meanwhile()
    {
        await BeginAsync();
        await LoseAsync(1, "ends");
        await ShrinkAsync(0);
        await ShrinkAsync(3);
        await PassAsync(TimeSpan.FromSeconds(20));
        Assert.Empty(agents[0].Unread);

        await LoseAsync(2, "is killed");

        Assert.Equal([1u, 2u], (await FormAsync(0, 3)).Excluded);
    }

    [Fact]
    public async Task An_agent_that_reconnects_at_once_is_not_left_out()
    {
        await BeginAsync();
        await ShrinkAsync(0, 1, 2);
        await LoseAsync(3, "is killed");
        await PassAsync(AgentRegistry.ReconnectGrace / 2);

        await ReturnAsync(3);
        await ShrinkAsync(3);

        Assert.Empty((await FormAsync(0, 1, 2, 3)).Excluded);
    }

    [Fact]
    public async Task An_agent_that_most_have_lost_is_left_out_although_it_reaches_the_server_and_blames_them()
    {
        await BeginAsync();
        await JoinAsync(agent: 2, rank: 2, size: 4, new() { ToSurvivors = true, BlamedAgents = { 0, 1, 3 } });
        await PassAsync(TimeSpan.FromSeconds(5));
        foreach (int agent in new[] { 0, 1, 3 })
            await JoinAsync(agent, agent, size: 4, new() { ToSurvivors = true, BlamedAgents = { 2 } });

        Assert.Equal([2u], (await FormAsync(0, 1, 3)).Excluded);
        Assert.Equal(ErrorCode.Evicted, (await NextAsync(2, order => order.JoinRefused?.Error)).Code);
    }

    [Fact]
    public async Task The_last_agent_goes_on_although_it_took_itself_for_cut_off()
    {
        await BeginAsync();
        foreach (int agent in new[] { 0, 1, 3 })
            await LoseAsync(agent, "is killed");

        await JoinAsync(agent: 2, rank: 2, size: 4, new() { ToSurvivors = true, BlamedAgents = { 2 } });

        Assert.Equal([0u, 1u, 3u], (await FormAsync(2)).Excluded);
    }

    [Fact]
    public async Task A_server_without_state_gives_the_agents_time_to_find_it()
    {
        await BeginAsync();
        await ForgetAsync();
        await ReturnAsync(0);
        await ShrinkAsync(0);
        await PassAsync(TimeSpan.FromSeconds(20));

        foreach (int agent in new[] { 1, 2, 3 })
            await ReturnAsync(agent);
        holding.Remove(2);
        await ShrinkAsync(1, 3);

        Assert.Equal([2u], (await FormAsync(0, 1, 3)).Excluded);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Ranks_that_were_cut_off_cannot_go_on_as_a_second_group(bool isStateLost)
    {
        await BeginAsync();
        await LoseAsync(2, "is killed");
        await LoseAsync(3, "is killed");
        await ShrinkAsync(0, 1);
        Predecessor shrunk = await FormAsync(0, 1);
        holding.ExceptWith([0, 1]);
        if (isStateLost)
        {
            await ForgetAsync();
            await ReturnAsync(0);
            remembered[0] = shrunk;
        }

        await ReturnAsync(2);
        await ReturnAsync(3);
        await ShrinkAsync(2, 3);

        Assert.Equal(ErrorCode.Evicted, (await NextAsync(2, order => order.JoinRefused?.Error)).Code);
        Assert.Equal(ErrorCode.Evicted, (await NextAsync(3, order => order.JoinRefused?.Error)).Code);
    }

    [Fact]
    public async Task Survivors_choose_again_if_one_dies_while_they_form()
    {
        await BeginAsync();
        await ShrinkAsync(0, 1, 2, 3);
        foreach (int agent in attached)
            await NextAsync(agent, order => order.Form);

        await LoseAsync(0, "is killed");
        foreach (int agent in attached)
            await NextAsync(agent, order => order.Fail);
        await ShrinkAsync(1, 2, 3);

        Assert.Equal([0u], (await FormAsync(1, 2, 3)).Excluded);
    }

    [Fact]
    public async Task A_minority_of_a_tolerant_communicator_cannot_go_on()
    {
        await BeginAsync();
        await ForgetAsync();
        old.Options.ToleratedFailures = 1;
        foreach (int agent in new[] { 0, 1, 2, 3 })
            await ReturnAsync(agent);
        await LoseAsync(2, "is killed");
        await LoseAsync(3, "is killed");

        await ShrinkAsync(0, 1);

        Assert.Equal(ErrorCode.TooManyFailures, (await NextAsync(0, order => order.JoinRefused?.Error)).Code);
    }

    private async Task BeginAsync()
    {
        old = (await StartAsync("job", agents = await AttachAsync(4))).Membership;
        await Admin.AbortCommunicatorAsync(new() { Name = "job" });
        await Task.WhenAll(agents.Select(agent => agent.FailureAsync()));
    }

    private async Task ForgetAsync()
    {
        await RestartAsync(database => database.Execute($"DELETE FROM communicators"));
        attached.Clear();
    }

    private async Task LoseAsync(int agent, string how)
    {
        if (how == "ends")
        {
            holding.Remove(agent);
            return;
        }

        attached.Remove(agent);
        await agents[agent].HangUpAsync();
        if (how == "is restarted")
            await NewAgent($"a{agent}", incarnation: 2).AttachAsync();
    }

    private async Task ReturnAsync(int agent)
    {
        await agents[agent].AttachAsync();
        attached.Add(agent);
    }

    private async Task ShrinkAsync(params int[] ranks)
    {
        foreach (int rank in ranks)
            await JoinAsync(rank, rank, size: 4, new() { ToSurvivors = true });
    }

    /// <summary>Each agent's ticket is the same every time, as it is when a join is repeated.</summary>
    private async Task JoinAsync(int agent, int rank, int size, ShrinkTerms terms)
    {
        var join = new RankJoin
        {
            Ticket = 100,
            Name = "smaller",
            Rendezvous = "smaller",
            Rank = (uint)rank,
            Size = (uint)size,
            Inherits = true,
            Timeout = new() { Seconds = 1800 },
            Shrink = new(terms) { Generation = old.Generation },
        };
        await agents[agent].SendAsync(new() { Join = join });
        await agents[agent].SyncAsync();
    }

    private async Task<Predecessor> FormAsync(params int[] members)
    {
        Membership membership = new();
        foreach (int agent in members)
        {
            membership = (await NextAsync(agent, order => order.Form)).Membership;
            await agents[agent].AnswerAsync(membership.Generation, revision: 1);
        }

        foreach (int agent in members)
            await NextAsync(agent, order => order.Start);
        Assert.Equal(members.Select(agent => $"a{agent}"), membership.Agents.Select(agent => agent.Name));
        return membership.Predecessor;
    }

    /// <summary>Lets time pass until an agent gets an order other than a roll call.</summary>
    private async Task<T> NextAsync<T>(int agent, Func<AttachResponse, T?> pick)
        where T : class
    {
        await AnswerRollCallsAsync();
        for (; agents[agent].Unread.Count == 0; await AnswerRollCallsAsync())
            Time.Advance(ShrinkMonitor.Period);
        return await agents[agent].ExpectAsync(pick);
    }

    private async Task PassAsync(TimeSpan span)
    {
        for (DateTimeOffset end = Time.GetUtcNow() + span; Time.GetUtcNow() < end; await AnswerRollCallsAsync())
            Time.Advance(ShrinkMonitor.Period);
    }

    private async Task AnswerRollCallsAsync()
    {
        foreach (int agent in attached)
        {
            await agents[agent].SyncAsync();
            foreach (RollCall call in agents[agent].TakeUnread(order => order.RollCall))
            {
                var answer = new RollCallAnswer
                {
                    Id = call.Id,
                    Ranks = { holding.Where(rank => rank == agent).Select(rank => (uint)rank) },
                    Membership = call.WantsMembership ? old : null,
                    Shrunk = remembered.GetValueOrDefault(agent),
                };
                await agents[agent].SendAsync(new() { RollCall = answer });
            }
        }
    }
}
