namespace Tutti.Server.Tests.Services;

/// <summary>Three agents with a rank each. The last one has lost its links to the others.</summary>
public sealed class BlameTests : TestCluster
{
    private static readonly Error Opinion = Blaming(0, 1), Isolation = Blaming(2);

    [Fact]
    public async Task Agents_that_a_minority_blames_are_told_that_it_is_lost_and_their_word_is_recorded()
    {
        (FakeAgent[] agents, ulong generation) = await FailAsync();

        Error[] errors = await Task.WhenAll(agents.Select(agent => agent.FailureAsync()));
        await agents[0].ReportAsync(new() { Generation = generation, Failure = errors[0] });

        Assert.Equal([Isolation.Culprits, Isolation.Culprits, Opinion.Culprits], errors.Select(each => each.Culprits));
        Assert.Equal(Isolation.Culprits, (await InfoAsync("job")).Failure.Culprits);
    }

    [Fact]
    public async Task The_minoritys_word_stands_if_no_other_agent_speaks()
    {
        (FakeAgent[] agents, ulong generation) = await FailAsync();

        await agents[2].ReportAsync(new() { Generation = generation, Failure = await agents[2].FailureAsync() });

        Assert.Equal(Opinion.Culprits, (await InfoAsync("job")).Failure.Culprits);
    }

    private static Error Blaming(params uint[] ranks) => new()
    {
        Code = ErrorCode.AgentLost,
        Message = "lost",
        Culprits = { ranks.Select(rank => new Culprit { Rank = rank, Agent = $"a{rank}" }) },
    };

    private async Task<(FakeAgent[] Agents, ulong Generation)> FailAsync()
    {
        FakeAgent[] agents = await AttachAsync(3);
        foreach ((int rank, FakeAgent agent) in agents.Index())
            await agent.JoinAsync("job", rank, 3);
        Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
        await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Start)));
        ulong generation = forms[0].Membership.Generation;
        await agents[2].ReportAsync(new() { Generation = generation, Failure = Opinion, Isolation = Isolation });
        return (agents, generation);
    }
}
