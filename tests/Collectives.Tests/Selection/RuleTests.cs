using System.Text.Json;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Selection;

public class RuleTests
{
    [Theory]
    [InlineData("train-7", 4, 999, false)]
    [InlineData("train-7", 4, 1000, true)]
    [InlineData("train-7", 4, 5L << 30, true)]
    [InlineData("train-7", 4, (5L << 30) + 1, false)]
    [InlineData("train-7", 3, 1000, false)]
    [InlineData("serve", 4, 1000, false)]
    public void A_rule_applies_exactly_within_its_conditions(string communicator, int ranks, long bytes, bool applies)
    {
        PlanRequest request =
            Under("{communicator: train-*, minRanks: 4, minSize: 1000, maxSize: 5G, force: one-shot}");

        PlanRow row = AllReduce(request with { Communicator = communicator, Network = Labelled(ranks) }, bytes);

        Assert.Equal(applies, row is { Choice.Algorithm.Name: "one-shot", Reason: "forced by policy rule 1 (line 3)" });
    }

    [Fact]
    public void Earlier_rules_win()
    {
        Assert.Equal(
            "ring", AllReduce(Under("{force: ring}", "{forbid: ring}", "{force: one-shot}")).Choice.Algorithm.Name);
        Assert.Equal(
            "one-shot", AllReduce(Under("{forbid: ring}", "{force: ring}", "{force: one-shot}")).Choice.Algorithm.Name);
        Assert.Equal(4096, AllReduce(Under("{segment: 4K}", "{segment: 8K}")).Choice.SegmentBytes);
    }

    [Fact]
    public void An_explanation_shows_the_rule_and_what_it_costs()
    {
        string best = AllReduce(Under()).Choice.Algorithm.Name;
        PlanRequest request = Under($"{{name: ban, forbid: {best}}}");

        Explanation explanation = Planner.Explain(request, Collective.AllReduce, 1024);

        Assert.Equal(AllReduce(request), explanation.Row);
        Assert.NotEqual(best, explanation.Row.Choice.Algorithm.Name);
        Assert.Contains("policy rule 'ban' (line 3) forbids", explanation.Row.Reason);
        Assert.NotNull(explanation.Rivals.Single(rival => rival.Choice.Algorithm.Name == best).Excluded);
        Assert.Equal(Catalogue.For(Collective.AllReduce).Count(), explanation.Rivals.Length);
        double[] seconds = [.. explanation.Rivals.Select(rival => rival.Seconds).OfType<double>()];
        Assert.Equal(seconds.Order(), seconds);
    }

    [Fact]
    public void A_rule_that_cannot_hold_yields_and_the_reason_says_so()
    {
        string all = string.Join(',', Catalogue.For(Collective.AllReduce).Select(algorithm => algorithm.Name));

        Assert.Contains("is ignored", AllReduce(Under($"{{forbid: [{all}]}}")).Reason);
        Assert.Contains("forces ring, but", AllReduce(Under("{force: ring}") with { Reproducible = true }).Reason);
    }

    [Fact]
    public void Overrides_accumulate_win_over_policy_and_survive_storage()
    {
        Overrides overrides = (new Overrides { Order = [3, 1, 0, 2] })
            .With(null, "KNOMIAL-TREE", [new("radix", 3)]).With("allreduce", segmentBytes: 8192);
        overrides = JsonSerializer.Deserialize<Overrides>(JsonSerializer.Serialize(overrides))!;

        Plan plan = Planner.Plan(Under("{force: ring, segment: 4K}") with { Overrides = overrides });

        AlgorithmChoice choice = plan.Find(Collective.AllReduce, CallClass.General, 1 << 20)!.Choice;
        Assert.Equal(
            ("knomial-tree", 3L, 8192), (choice.Algorithm.Name, choice.Parameters["radix"], choice.SegmentBytes));
        Assert.Equal("ring", plan.Find(Collective.AllGather, CallClass.General, 1)!.Choice.Algorithm.Name);
        Assert.Equal<int>([3, 1, 0, 2], plan.Layout.Order);
    }

    [Theory]
    [InlineData("{segment: 64K}", false)]
    [InlineData("{transport: direct}", true)]
    [InlineData("{communicator: other, transport: direct}", false)]
    public void A_plan_is_direct_only_under_a_rule_that_says_so(string rule, bool direct) =>
        Assert.Equal(direct ? TransportKind.Direct : TransportKind.Grpc, Planner.Plan(Under(rule)).Transport);

    [Fact]
    public void An_operators_transport_wins_over_a_rules()
    {
        PlanRequest request =
            Under("{transport: direct}") with { Overrides = new() { Transport = TransportKind.Grpc } };

        Assert.Equal(TransportKind.Grpc, Planner.Plan(request).Transport);
    }

    [Fact]
    public void Overrides_that_cannot_hold_are_refused()
    {
        static void AssertRefusal(string words, Func<Overrides, Overrides> change) => Assert.Contains(
            words,
            Assert.Throws<PlanningException>(
                () => Planner.Plan(Under() with { Overrides = change(new()), Reproducible = true })).Message);

        AssertRefusal("'ring'?", none => none.With("allreduce", "rign"));
        AssertRefusal("'allreduce'?", none => none.With("alreduce", "ring"));
        AssertRefusal("no parameters", none => none.With("allreduce", "ring", [new("k", 2)]));
        AssertRefusal("out of range", none => none.With(null, segmentBytes: 1L << 33));
        AssertRefusal("reproducible", none => none.With("allreduce", "ring"));
        AssertRefusal("exactly once", none => none with { Order = [0, 1, 1, 2] });
    }

    private static PlanRequest Under(params string[] rules) => new("job", Labelled(4))
    {
        Policy = PolicyFile.Parse(Utf8($"version: 1\nrules:{string.Concat(rules.Select(rule => $"\n- {rule}"))}")),
    };

    private static PlanRow AllReduce(PlanRequest request, long bytes = 1024) =>
        Planner.Plan(request).Find(Collective.AllReduce, CallClass.General, bytes)!;
}
