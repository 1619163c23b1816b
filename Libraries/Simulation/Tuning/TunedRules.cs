using Tutti.Collectives.Algorithms.Core;
using Tutti.Planning.Policies;
using Tutti.Planning.Prediction;

namespace Tutti.Simulation.Tuning;

/// <summary>Turns a fitted model into policy rules.</summary>
internal static class TunedRules
{
    /// <summary>Marks the rules that a later tuning may replace.</summary>
    public const string Name = "tuned";

    /// <summary>The ranges of rank counts that get rules: each measured count, and each gap below one.</summary>
    public static IEnumerable<Interval> Bands(IEnumerable<int> measured)
    {
        int covered = 1;
        foreach (int ranks in measured.Order())
        {
            if (ranks > covered + 1)
                yield return new Interval(covered + 1, ranks - 1);
            yield return new Interval(ranks, covered = ranks);
        }
    }

    /// <summary>The rank count that stands for a band. In a gap, powers of two are the exception.</summary>
    public static int Typical(Interval band) => (int)((band.Min + band.Max) / 2) is var middle
        && int.IsPow2(middle) && middle < band.Max ? middle + 1 : middle;

    /// <summary>Makes rules for all sizes. The first and last reach beyond the sizes that were measured.</summary>
    /// <param name="model">The model of the workload's collective.</param>
    /// <param name="workload">The workload with the band's typical rank count.</param>
    /// <param name="band">The rank counts that the rules cover.</param>
    /// <param name="measured">The least and greatest size.</param>
    /// <param name="tolerance">The choice for smaller sizes stays until it takes this many times the best.</param>
    public static List<Rule> For(
        FittedModel model, Workload workload, Interval band, Interval measured, double tolerance)
    {
        List<Rule> rules = [];
        AlgorithmChoice? incumbent = null;
        for (long bytes = measured.Min, below = 0; bytes <= measured.Max; below = bytes, bytes += Math.Max(bytes, 1))
        {
            (AlgorithmChoice Choice, double Seconds)[] ranking = [.. model.Rank(workload, bytes)];
            AlgorithmChoice choice = ranking
                .TakeWhile(each => each.Seconds <= tolerance * ranking[0].Seconds).Select(each => each.Choice)
                .FirstOrDefault(each => each.Algorithm.Name == incumbent?.Algorithm.Name, ranking[0].Choice);
            if (incumbent?.SegmentBytes == choice.SegmentBytes && AreAlike(incumbent, choice))
                continue;

            long edge = below + (below / 2);
            if (rules is [.., var last])
                rules[^1] = last with { Sizes = last.Sizes with { Max = edge } };
            rules.Add(new Rule(Name)
            {
                Name = Name,
                Collectives = [workload.Collective],
                Ranks = band,
                Sizes = Interval.All with { Min = rules is [] ? 0 : edge + 1 },
                Force = choice.Algorithm.Name,
                Parameters = choice.Parameters,
                SegmentBytes = choice.SegmentBytes,
            });
            incumbent = choice;
        }

        return rules;
    }

    /// <summary>Adds tuned rules after the operator's, which so win. Earlier tunings of other calls stay.</summary>
    public static Policy Merge(Policy policy, IReadOnlyList<Rule> fresh)
    {
        bool IsReplaced(Rule old) => fresh.Any(rule => rule.Collectives.SequenceEqual(old.Collectives)
            && rule.Communicators.SequenceEqual(old.Communicators)
            && rule.Ranks.Contains(old.Ranks.Min));
        ILookup<bool, Rule> tuned = policy.Rules.ToLookup(rule => rule.Name == Name);
        return policy with { Rules = [.. tuned[false], .. fresh, .. tuned[true].Where(old => !IsReplaced(old))] };
    }

    private static bool AreAlike(AlgorithmChoice one, AlgorithmChoice other) =>
        new Candidate(one, default) == new Candidate(other, default);
}
