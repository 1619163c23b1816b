using Tutti.Collectives.Calls;
using Tutti.Planning.Policies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Policies;

public class PolicyFileTests
{
    [Fact]
    public void Every_example_loads_and_says_something()
    {
        Policy[] policies = [.. Directory.GetFiles(Path.Combine(Examples, "policies"))
            .Select(file => PolicyFile.Parse(File.ReadAllBytes(file)))];

        Assert.NotEmpty(policies);
        Assert.All(policies, policy => Assert.True(policy.Rules.Length > 0 || policy.Adaptation.Enabled));
    }

    [Fact]
    public void Keys_and_names_read_in_any_case()
    {
        Policy policy = PolicyFile.Parse(Utf8("""
            Version: 1
            RULES:
              - {Collective: Broadcast, min_size: 1.5 MiB, max-ranks: 8, Force: KNOMIAL_TREE,
                 parameters: {Radix: 3}, segment: 64K}
            adaptation: {enabled: Yes, threshold: 30%, cooldown: 2min}
            """));

        Rule rule = Assert.Single(policy.Rules);
        Assert.Equal(new Interval(3 << 19, long.MaxValue), rule.Sizes);
        Assert.Equal((new Interval(0, 8), 65536), (rule.Ranks, rule.SegmentBytes));
        Assert.Equal("knomial-tree", rule.ChoiceFor(Collective.Broadcast)?.Algorithm.Name);
        Assert.Equal(3, rule.Parameters["radix"]);
        Assert.Equal(
            new AdaptationSettings { Enabled = true, Threshold = 0.3, Cooldown = TimeSpan.FromMinutes(2) },
            policy.Adaptation);
    }

    [Fact]
    public void An_approximate_algorithm_has_a_key_of_its_own()
    {
        Policy policy = PolicyFile.Parse(Utf8("version: 1\nrules: [{approximate: PF}]"));

        Assert.Equal("version: 1\nrules:\n  - {approximate: push-flow}\n", PolicyWriter.Write(policy));
        AssertRefused(
            () => PolicyFile.Parse(Utf8("""
                version: 1
                rules:
                  - {approximate: push-flwo}
                  - {force: push-flow}
                  - {approximate: push-flow, maxSize: 1K}
                """)),
            (3, "'push-flow'?"), (4, "'approximate'"), (5, "a rule of its own"));
    }

    [Fact]
    public void All_errors_are_reported_together() => AssertRefused(
        () => PolicyFile.Parse(Utf8("""
            version: 1
            rules:
              - {collective: allreduce, force: rnig}
              - {collective: alreduce, forbid: ring}
              - {minSize: 2M, maxSize: 1M, segment: 64K}
              - {collective: broadcast}
              - {force: knomial-tree, parameters: {radix: 1}}
              - {force: knomial-tree, parameters: {radx: 2}}
              - {force: ring, forbid: [ring]}
              - {segment: 10}
              - {froce: ring}
              - {collective: barrier, force: ring}
              - {segment: 64K, parameters: {radix: 2}}
            adaptation: {enabled: true, threshold: 50}
            """)),
        (3, "'ring'?"), (4, "'allreduce'?"), (5, "never apply"),
        (6, "does nothing"), (7, "cannot be 1"), (8, "'radix'?"),
        (9, "forces and forbids"), (10, "out of range"), (11, "'force'?"),
        (12, "for barrier"), (13, "Name one"), (14, "below 100%"));

    [Theory]
    [InlineData("{transport: pigeon}", "Write grpc or direct")]
    [InlineData("{transport: direct, collective: allreduce}", "a rule of its own")]
    [InlineData("{transport: direct, minSize: 1M}", "a rule of its own")]
    [InlineData("{transport: direct, maxSize: 1M}", "a rule of its own")]
    public void A_transport_that_is_unknown_or_for_some_calls_only_is_refused(string rule, string remedy) =>
        AssertRefused(() => PolicyFile.Parse(Utf8($"version: 1\nrules:\n  - {rule}")), (3, remedy));
}
