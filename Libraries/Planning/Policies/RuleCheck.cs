using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Planning.Policies;

/// <summary>Checks a rule against its algorithm registry. Each problem is a message for the user.</summary>
internal static class RuleCheck
{
    public const string SegmentSizes = "use a multiple of 16 bytes from 1 KiB to 1 MiB";

    public static bool IsSegmentSize(long bytes) =>
        bytes is >= AlgorithmChoice.MinSegmentBytes and <= AlgorithmChoice.MaxSegmentBytes && bytes % 16 == 0;

    /// <summary>Every collective that the rule names must have the algorithm. If it names none, any may.</summary>
    public static IEnumerable<string> Force(Rule rule)
    {
        if (rule.Force is not { } name)
            return [];
        if (GossipAlgorithm.Find(name) is not null && rule.ChoiceFor(Collective.AllReduce) is null)
            return [$"{Names.Quote(name)} is approximate, so it cannot be forced. A policy names it in 'approximate'."];
        IEnumerable<string?> problems = rule.Collectives.Count == 0
            ? [Unknown(rule, name, [])]
            : rule.Collectives.Select(collective => Unknown(rule, name, [collective]));
        return problems.OfType<string>();
    }

    public static string? Forbid(Rule rule, string name) =>
        Unknown(rule, name, rule.Collectives)
        ?? (Forced(rule).Any(algorithm => algorithm.HasName(name))
            || (rule.OffloadFor(Collective.AllReduce) is not Offload.None and var forced && forced.HasName(name))
            ? $"The rule both forces and forbids {Names.Quote(name)}."
            : null);

    public static IEnumerable<string> Parameters(Rule rule)
    {
        if (rule.Force is null && rule.Parameters.Count > 0)
            return ["Parameters belong to an algorithm. Name one too."];
        if (Offloads.IsName(rule.Force) && rule.Parameters.Count > 0)
            return [$"{Names.Quote(rule.Force!)} has no parameters. A policy's 'aggregation' sets block and window."];
        return Forced(rule)
            .SelectMany(algorithm => rule.Parameters.Select(each => algorithm.CheckParameter(each.Key, each.Value)))
            .OfType<string>().Distinct();
    }

    /// <summary>The first rule that names an algorithm which another registry lacks.</summary>
    public static Rule? FirstWithUnknownAlgorithm(Policy policy, AlgorithmRegistry registry) => policy.Rules
        .Select(rule => rule with { Registry = registry })
        .FirstOrDefault(rule => Force(rule).Any() || rule.Forbid.Any(name => Forbid(rule, name) is not null));

    private static IEnumerable<Algorithm> Forced(Rule rule) =>
        Enum.GetValues<Collective>().Where(rule.Covers).Select(rule.ChoiceFor).OfType<AlgorithmChoice>()
            .Select(choice => choice.Algorithm);

    private static string? Unknown(Rule rule, string name, IReadOnlyList<Collective> collectives)
    {
        IReadOnlyList<Collective> searched = collectives.Count > 0 ? collectives : Enum.GetValues<Collective>();
        if (searched.Any(collective => rule.Registry.Find(collective, name) is not null
            || Offloads.Find(collective, name) != Offload.None))
            return null;

        IEnumerable<string> known = searched.SelectMany(rule.Registry.For).Select(each => each.Name)
            .Concat(searched.SelectMany(Offloads.For).Select(each => each.Name));
        string scope = collectives.Count > 0
            ? $" for {string.Join(" or ", collectives.Select(each => each.Name))}"
            : "";
        return $"There is no algorithm {Names.Quote(name)}{scope}. {Suggestion.Hint(name, known)}";
    }
}
