using Microsoft.Extensions.Time.Testing;
using Tutti.Agent.Transport;

namespace Tutti.Agent.Tests.Transport;

public sealed class LinkLivenessTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(10);

    private readonly FakeTimeProvider time = new();
    private readonly LinkLiveness liveness;

    public LinkLivenessTests() => liveness = new LinkLiveness(time);

    [Theory]
    [InlineData(false, 0)]
    [InlineData(true, 1)]
    public void An_idle_link_and_a_slow_one_are_healthy(bool isProgressDue, int readEachSecond)
    {
        for (int second = 1; second <= 60; second++)
            Assert.Null(HearAfter(seconds: 1, second * readEachSecond, isProgressDue));
    }

    [Fact]
    public void Silence_ends_a_link_at_the_limit_unless_it_was_our_own()
    {
        time.Advance(TimeSpan.FromSeconds(9.9));
        Assert.Null(liveness.Check(Limit));

        time.Advance(TimeSpan.FromSeconds(0.6));
        Assert.Contains("silent", liveness.Check(Limit));

        liveness.Extend(TimeSpan.FromSeconds(0.4));
        Assert.NotNull(liveness.Check(Limit));
        liveness.Extend(TimeSpan.FromSeconds(0.4));
        Assert.Null(liveness.Check(Limit));

        time.Advance(Limit);
        liveness.Extend();
        Assert.Null(liveness.Check(Limit));
    }

    [Fact]
    public void A_stall_ends_a_link_at_the_limit_but_an_outage_does_not_count_as_one()
    {
        Assert.Null(HearAfter(seconds: 9, count: 0, isProgressDue: true));
        for (int second = 2; second < 10; second++)
            Assert.Null(HearAfter(seconds: 1, count: 0, isProgressDue: true));

        Assert.Contains("delivered nothing", HearAfter(seconds: 1, count: 0, isProgressDue: true));
    }

    private string? HearAfter(double seconds, long count, bool isProgressDue)
    {
        time.Advance(TimeSpan.FromSeconds(seconds));
        liveness.OnHeartbeat(count, isProgressDue);
        return liveness.Check(Limit);
    }
}
