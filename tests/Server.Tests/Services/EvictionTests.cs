using Tutti.Server.Model;
using Tutti.Server.Model.Plans;

namespace Tutti.Server.Tests.Services;

/// <summary>Five agents with a rank each, which tolerate two failures.</summary>
public sealed class EvictionTests : TestCluster
{
    private FakeAgent[] agents = [];
    private ulong generation;

    [Fact]
    public async Task An_evicted_agent_is_told_shown_and_no_longer_heeded_even_after_a_restart_of_the_server()
    {
        await StartJobAsync();

        await agents[0].ReportAsync(new() { Generation = generation, EvictedAgents = { 3 } });
        await agents[1].ReportAsync(new() { Generation = generation, Departed = { 1 }, Lost = { 1 } });
        Assert.Equal(ErrorCode.Evicted, (await agents[3].FailureAsync()).Code);
        await CrashAndRestartAsync();
        await agents[3].AttachAsync(
            new CommunicatorState { Generation = generation, Failure = new() { Message = "timed out" } });

        Assert.Equal(ErrorCode.Evicted, (await agents[3].FailureAsync()).Code);
        CommunicatorInfo info = await InfoAsync("job");
        Assert.Equal(Phase.Running, info.Phase);
        Assert.Equal([1u, 3u], info.EvictedRanks);
    }

    [Fact]
    public async Task Agents_that_restart_or_give_up_fail_it_only_when_they_are_too_many()
    {
        await StartJobAsync();

        await agents[4].HangUpAsync();
        await NewAgent("a4", incarnation: 2).AttachAsync();
        await GiveUpAsync(3);
        Assert.Equal(Phase.Running, (await InfoAsync("job")).Phase);
        await GiveUpAsync(2);

        Error error = await agents[0].FailureAsync();
        Assert.Equal(ErrorCode.TooManyFailures, error.Code);
        Assert.Equal([2u, 3u, 4u], error.Culprits.Select(culprit => culprit.Rank));

        Task GiveUpAsync(uint agent) => agents[agent].ReportAsync(
            new() { Generation = generation, EvictedAgents = { agent }, Failure = new() { Message = "minority" } });
    }

    [Fact]
    public async Task A_policy_changes_the_correction_although_an_agent_dies_while_it_is_prepared()
    {
        await StartJobAsync();
        var change = Apply("policy", "{version: 1, rules: [{correction: {tree: binomial, kind: checked}}]}");
        Prepare[] offers = await Task.WhenAll(agents[..4].Select(agent => agent.AcceptPrepareAsync()));

        await agents[0].ReportAsync(new() { Generation = generation, EvictedAgents = { 4 } });
        await Task.WhenAll(agents[..4].Select(agent => agent.CompleteCutAsync()));
        await change;

        Assert.Equal(("binomial", "checked"), (offers[0].Plan.Correction.Tree, offers[0].Plan.Correction.Kind));
        Assert.Equal(2ul, (await InfoAsync("job")).Revision);
    }

    [Fact]
    public async Task It_closes_if_an_agent_died_so_late_that_nobody_evicted_it()
    {
        Form form = await StartJobAsync();
        await agents[4].HangUpAsync();
        await Task.WhenAll(agents[..4].Select((agent, rank) => agent.LeaveAsync(form, (uint)rank)));

        await AdvanceAsync(agents[0], TimeSpan.FromMinutes(1));
        await agents[0].SyncAsync();

        CommunicatorInfo info = await InfoAsync("job");
        Assert.Equal((Phase.Closed, 4u), (info.Phase, info.EvictedRanks.Single()));
    }

    [Fact]
    public void The_ring_keeps_the_agents_of_one_host_apart()
    {
        var record = new CommunicatorRecord { Membership = new() { Options = new() { ToleratedFailures = 2 } } };
        foreach (uint agent in Enumerable.Range(0, 6).Select(agent => (uint)agent))
        {
            record.Membership.Agents.Add(new Peer { Name = $"a{agent}", Host = $"h{agent / 2}" });
            record.Membership.AgentOfRank.Add(agent);
            record.Labels.Add(new AgentLabels());
        }

        Correction plan =
            CorrectionPlan.For(record, Planning.Policies.Policy.Default, record.Membership.AgentOfRank)!;

        Assert.Equal([0u, 2u, 4u, 1u, 3u, 5u], plan.Ring);
    }

    private async Task<Form> StartJobAsync()
    {
        agents = await AttachAsync(5);
        foreach ((int rank, FakeAgent agent) in agents.Index())
        {
            var join = new RankJoin { Ticket = 1, Name = "job", Rank = (uint)rank, Size = 5 };
            join.Options = new() { ToleratedFailures = 2 };
            await agent.SendAsync(new() { Join = join });
        }

        Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
        await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Start)));
        generation = forms[0].Membership.Generation;
        return forms[0];
    }
}
