using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Qos;
using Tutti.V1;
using static Tutti.Agent.Tests.Qos.Contention;

namespace Tutti.Agent.Tests.Qos;

public sealed class ArbiterTests
{
    private readonly Contention link = new();

    [Theory]
    [InlineData(4 << 20, 0)]
    [InlineData(4 << 20, 0.01)]
    [InlineData(256 << 10, 0.0002)]
    public void Tenants_weighted_three_to_one_get_that_despite_pauses_between_calls(int bytes, double pause)
    {
        Sender heavy = link.Send(link.Admit(Rules(weight: 3)), bytes, pause);
        Sender light = link.Send(link.Admit(Rules()), bytes, pause);
        link.Run(0.5);

        double[] parts = link.Run(5, heavy, light);

        Assert.InRange(parts[0] / parts[1], 2.85, 3.15);
        Assert.InRange(parts.Sum(), 0.90, 0.94);
    }

    [Fact]
    public void More_peers_and_communicators_win_a_tenant_nothing()
    {
        TenantShare greedy = link.Admit(Rules());
        Sender[] senders = [link.Send(link.Admit(Rules())), .. Enumerable.Range(0, 8).Select(_ => link.Send(greedy))];
        link.Run(0.5);

        double[] parts = link.Run(5, senders);

        Assert.InRange(parts[0] / parts[1..].Sum(), 0.95, 1.05);
        Assert.InRange(parts[1..].Min() / parts[1..].Max(), 0.9, 1);
    }

    [Theory]
    [InlineData(0, 0.995)]
    [InlineData(1, 0.95)]
    public void A_tenant_gets_the_link_that_an_idle_one_leaves(uint idlePriority, double least)
    {
        link.Admit(Rules(weight: 100, idlePriority));

        Assert.InRange(link.Run(5, link.Send(link.Admit(Rules())))[0], least, 1);
    }

    [Fact]
    public void A_tenant_that_was_long_idle_cannot_claim_that_time_back()
    {
        (TenantShare sleeper, Sender steady) = (link.Admit(Rules()), link.Send(link.Admit(Rules())));
        link.Run(30);
        Sender woken = link.Send(sleeper);
        link.Run(0.4);

        Assert.All(link.Run(1, steady, woken), part => Assert.InRange(part, 0.45, 0.52));
    }

    [Fact]
    public void An_urgent_call_finds_only_short_grants_ahead_of_it_where_it_would_find_whole_segments()
    {
        static (double Worst, double Bulk) Try(Contention link)
        {
            Sender urgent = link.Send(link.Admit(Rules(priority: 1)), bytes: 256, pause: 0.0037);
            double bulk = link.Run(3, link.Send(link.Admit(Rules(weight: 1000))))[0];
            return (urgent.Latencies.Max(), bulk);
        }

        (double worst, double bulk) = Try(link);

        Assert.InRange(worst, 0, 800e-6);
        Assert.InRange(bulk, 0.94, 1);
        Assert.InRange(Try(new Contention(knownRate: 0)).Worst, 10e-3, 1);
    }

    [Fact]
    public void A_higher_priority_takes_all_that_its_cap_allows_and_the_rest_goes_by_weight()
    {
        Sender[] senders =
        [
            link.Send(link.Admit(Rules(weight: 0.01, priority: 5, cap: 0.57 * PayloadRate))),
            link.Send(link.Admit(Rules(weight: 3))),
            link.Send(link.Admit(Rules())),
        ];
        link.Run(0.5);

        double[] parts = link.Run(5, senders);

        Assert.Equal([0.57, 0.3, 0.1], parts, (expected, found) => Math.Abs(found - expected) < 0.012);
    }

    [Theory]
    [InlineData(LinkRate)]
    [InlineData(0)]
    public void A_cap_holds_across_peers_on_an_idle_link_of_any_rate(double knownRate)
    {
        var link = new Contention(knownRate);
        TenantShare capped = link.Admit(Rules(cap: PayloadRate / 10));

        Assert.InRange(link.Run(5, link.Send(capped), link.Send(capped, bytes: 1000)).Sum(), 0.099, 0.101);
    }

    [Fact]
    public void A_periodic_pause_follows_the_wall_clock_and_leaves_the_link_to_others()
    {
        var link = new Contention { Start = DateTimeOffset.UnixEpoch.AddDays(20_000).AddMilliseconds(100) };
        TenantRules rules = Rules();
        rules.Windows.Add(Window(TimeSpan.FromSeconds(0.5), start: 0.2, length: 0.15, Rules(cap: 0)));
        Sender paused = link.Send(link.Admit(rules)), other = link.Send(link.Admit(Rules()));
        link.Run(0.5 + 0.1 + 0.025);

        for (int period = 0; period < 4; period++)
        {
            double[] closed = link.Run(0.125, paused, other), open = link.Run(0.35, paused, other);
            link.Run(0.025);

            Assert.Equal(0, closed[0]);
            Assert.InRange(closed[1], 0.85, 1.1);
            Assert.InRange(open[0], 0.4, 0.55);
        }
    }

    [Fact]
    public void The_first_open_window_counts_and_one_may_span_midnight()
    {
        TenantRules rules = Rules(weight: 1);
        rules.Windows.Add(Window(TimeSpan.FromDays(1), start: 22 * 3600, length: 8 * 3600, Rules(weight: 2)));
        rules.Windows.Add(Window(TimeSpan.FromDays(1), start: 5 * 3600, length: 2 * 3600, Rules(weight: 3)));
        var schedule = new EntitlementSchedule(rules);
        double[] hours = [0, 5.99, 6, 7, 21.99, 22];

        Assert.Equal(
            [2, 2, 3, 1, 1, 2], hours.Select(hour => schedule.At(link.Start.AddHours(hour)).Entitlement.Weight));
        Assert.Equal(TimeSpan.FromMilliseconds(3), schedule.At(link.Start.AddHours(22).AddMilliseconds(-3)).Holds);
    }

    [Fact]
    public void New_rules_apply_to_data_that_is_already_waiting()
    {
        TenantShare first = link.Admit(Rules(cap: 0)), second = link.Admit(Rules(weight: 4));
        Sender[] senders = [link.Send(first), link.Send(second)];
        Assert.Equal(0, link.Run(2, senders)[0]);

        link.Arbiter.SetSchedule(first, new EntitlementSchedule(Rules(weight: 12)));
        link.Run(0.1);
        double[] parts = link.Run(2, senders);

        Assert.InRange(parts[0] / parts[1], 2.85, 3.15);
    }

    [Fact]
    public void A_tenant_alone_and_uncapped_never_asks_and_an_ended_communicator_is_let_go()
    {
        TenantShare free = link.Admit(Rules(weight: 3));
        Assert.False(free.IsRegulated);
        TenantShare paused = link.Admit(Rules(cap: 0));
        Sender held = link.Send(paused);
        link.Run(1);
        Assert.True(free.IsRegulated && link.Arbiter.IsThrottled(paused));

        held.HasEnded = true;
        link.Arbiter.Leave(paused);

        Assert.False(free.IsRegulated || link.Arbiter.IsThrottled(paused));
        Assert.Equal(double.PositiveInfinity, link.Arbiter.Dispatch());
    }

    private static TimeWindow Window(TimeSpan period, double start, double length, TenantRules rules) => new()
    {
        Period = period.ToDuration(),
        Start = TimeSpan.FromSeconds(start).ToDuration(),
        Length = TimeSpan.FromSeconds(length).ToDuration(),
        Share = rules.Share,
    };
}
