using Microsoft.Extensions.Time.Testing;
using Tutti.Agent.Transport;

namespace Tutti.Agent.Tests.Transport;

public sealed class LinkLivenessTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(10);

    private readonly FakeTimeProvider time = new();

    [Theory]
    [InlineData(0, 0)]
    [InlineData(1000, 1)]
    public void An_idle_link_and_a_slow_one_are_healthy(int sent, int readEachSecond)
    {
        var liveness = new LinkLiveness(time, () => sent);
        for (int second = 1; second <= 60; second++)
        {
            time.Advance(TimeSpan.FromSeconds(1));
            liveness.OnHeartbeat(second * readEachSecond);
            Assert.Null(liveness.Check(Limit));
        }
    }

    [Fact]
    public void Silence_is_found_within_the_limit_unless_it_was_our_own()
    {
        var liveness = new LinkLiveness(time, () => 0);
        time.Advance(TimeSpan.FromSeconds(8));
        Assert.Null(liveness.Check(Limit));

        time.Advance(TimeSpan.FromSeconds(1.5));
        Assert.Contains("silent", liveness.Check(Limit));

        liveness.Extend(TimeSpan.FromSeconds(0.4));
        Assert.NotNull(liveness.Check(Limit));
        liveness.Extend(TimeSpan.FromSeconds(0.4));
        Assert.Null(liveness.Check(Limit));

        time.Advance(Limit);
        liveness.Extend();
        Assert.Null(liveness.Check(Limit));
    }

    [Theory]
    [InlineData(true, false), InlineData(false, true)]
    public void Data_that_waits_for_an_operator_at_either_end_is_not_stalled(bool here, bool there)
    {
        var liveness = new LinkLiveness(time, () => 1);
        time.Advance(Limit);
        liveness.OnHeartbeat(0, there);
        Assert.Null(liveness.Check(Limit, here));

        time.Advance(Limit);
        liveness.OnHeartbeat(0);
        Assert.Contains("delivered nothing", liveness.Check(Limit));
    }
}
