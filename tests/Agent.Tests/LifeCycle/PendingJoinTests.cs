using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Communicators;
using Tutti.Agent.Sessions;
using Tutti.Agent.Tests.Simulation;
using Tutti.V1;

namespace Tutti.Agent.Tests.LifeCycle;

public sealed class PendingJoinTests : IJoiningRank
{
    private readonly SimulatedClock time = new(seed: 0);
    private readonly List<AttachRequest> sent = [];
    private readonly PendingJoins joins;
    private Error? refusal;

    public PendingJoinTests()
    {
        joins = new PendingJoins(sent.Add, "head:7400", time);
        joins.OnAttached();
        joins.Add(new RankJoin { Name = "job", Size = 2, Timeout = new Duration { Seconds = 60 } }, this);
    }

    [Fact]
    public void A_join_waits_for_the_server_and_is_repeated_with_the_time_that_it_has_left()
    {
        joins.OnDetached();
        Pass(seconds: 59);

        joins.OnAttached();

        Assert.Null(refusal);
        Assert.Equal([(1ul, 60L), (1ul, 1L)], sent.Select(each => (each.Join.Ticket, each.Join.Timeout.Seconds)));
    }

    [Fact]
    public void A_join_whose_time_is_up_names_the_absent_server()
    {
        joins.OnDetached();

        Pass(seconds: 60);

        Assert.Equal(ErrorCode.Unavailable, refusal?.Code);
        Assert.Contains("head:7400", refusal!.Message);
    }

    [Fact]
    public void An_attached_server_gets_time_to_name_the_missing_ranks()
    {
        Pass(seconds: 60);
        Assert.Null(refusal);

        Pass(PendingJoins.AnswerGrace.TotalSeconds);
        Assert.Equal(ErrorCode.Unavailable, refusal?.Code);
    }

    [Fact]
    public void A_shrink_to_the_survivors_that_fails_to_form_is_tried_again_a_few_times()
    {
        var shrink = new RankJoin { Timeout = new Duration { Seconds = 60 }, Shrink = new() { ToSurvivors = true } };
        joins.Add(shrink, this);

        for (int attempt = 1; attempt <= PendingJoins.MaxShrinkAttempts; attempt++)
        {
            Assert.Equal((attempt, null), (sent.Count(each => each.Join.Equals(shrink)), refusal));
            joins.OnFormingFailed(shrink.Ticket, new Error { Code = ErrorCode.AgentLost });
        }

        Assert.Equal(ErrorCode.AgentLost, refusal?.Code);
    }

    void IJoiningRank.OnJoined(Communicator communicator, int rank) => Assert.Fail("No server has formed it.");

    void IJoiningRank.OnRefused(Error error) => refusal = error;

    private void Pass(double seconds)
    {
        time.After(TimeSpan.FromSeconds(seconds), joins.Tick);
        time.Run(seconds);
    }
}
