using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;
using Tutti.Planning.Policies;
using Tutti.Planning.Prediction;

namespace Tutti.Planning.Selection;

/// <summary>Applies rules to the algorithms for one kind of call, and picks the fastest of those that remain.</summary>
/// <remarks>
/// The standard algorithms are all simulated. A specialized one is simulated only in its best variant, and only if that
/// variant's formula promises to beat them. Schedule files have no formula, and are always simulated.
/// </remarks>
internal sealed class AlgorithmSelector
{
    // An algorithm must be this much faster to win, so that ties go to the catalogue's order and rows stay few.
    private const double Margin = 0.99;

    // The standard algorithms have been measured on real networks, so a small predicted gain does not replace them.
    private const double SpecializedMargin = 0.85;

    // Formulas know little of racks and would pass many candidates, so this limit bounds the time to plan.
    private const int MaxSpecialized = 3;

    private readonly Predictor predictor;
    private readonly CallClass callClass;
    private readonly Candidate[] standard;
    private readonly Candidate[] specialized;
    private readonly Candidate[] schedules;
    private readonly List<Entry> entries;
    private readonly Candidate? forced;
    private readonly string reason = "fastest by prediction";
    private Candidate? bestStandard;

    /// <summary>Applies the rules that cover a call. Earlier rules win.</summary>
    public AlgorithmSelector(
        Predictor predictor, AlgorithmRegistry registry, Collective collective, CallClass callClass,
        IReadOnlyList<Rule> rules, int segmentBytes, Func<Candidate, string?> refusal)
    {
        (this.predictor, this.callClass) = (predictor, callClass);
        Rule? segmenting = rules.FirstOrDefault(rule => rule.SegmentBytes is not null);
        Entry Enter(AlgorithmChoice choice)
        {
            var candidate =
                new Candidate(choice with { SegmentBytes = segmenting?.SegmentBytes ?? segmentBytes }, callClass);
            return new Entry(candidate, refusal(candidate));
        }

        entries = [.. registry.For(collective).Select(each => Enter(new(each)))];
        List<string> notes = [];
        foreach (Rule rule in rules)
        {
            Forbid(rule, notes);
            if (rule.ChoiceFor(collective) is not { } choice)
                continue;

            int index = entries.FindIndex(entry => ReferenceEquals(entry.Candidate.Choice.Algorithm, choice.Algorithm));
            Entry wanted = Enter(choice);
            if ((wanted.Excluded ?? entries[index].Excluded) is { } obstacle)
            {
                notes.Add($"{rule.Title} forces {choice.Algorithm.Name}, but {obstacle}");
                continue;
            }

            (entries[index], forced, reason) = (wanted, wanted.Candidate, rule.ReasonToForce);
            break;
        }

        if (segmenting is not null)
            notes.Add($"segment size from {segmenting.Title}");
        reason = string.Join("; ", [reason, .. notes]);

        Candidate[] admitted = Eligible();
        standard = Array.FindAll(admitted, each => each.Choice.Algorithm.IsStandard);
        specialized = Array.FindAll(admitted, each => each.Choice.Algorithm.Variants is not null);
        schedules = [.. Allowed.Where(each => each.Choice.Algorithm.Placement is not null)];
    }

    private IEnumerable<Candidate> Allowed =>
        entries.Where(entry => entry.Excluded is null).Select(entry => entry.Candidate);

    /// <summary>Picks the row for calls up to a size, or returns null if no algorithm serves them.</summary>
    /// <param name="bytes">The size at which algorithms are compared.</param>
    /// <param name="incumbent">The choice for the sizes below, which wins a tie.</param>
    public PlanRow? Decide(long bytes, AlgorithmChoice? incumbent) =>
        (forced is null ? Fastest(bytes, incumbent) : Tuned(forced, bytes)) is { } winner
            ? new PlanRow(winner.Choice, callClass, bytes, reason)
            : null;

    /// <summary>Predicts every algorithm with the parameters that it would have, or those of the choice.</summary>
    public IEnumerable<Rival> Rivals(long bytes, AlgorithmChoice chosen) => entries
        .Select(entry => entry with
        {
            Candidate = ReferenceEquals(entry.Candidate.Choice.Algorithm, chosen.Algorithm)
                ? entry.Candidate with { Choice = chosen }
                : Tuned(entry.Candidate, bytes),
        })
        .Select(entry => new Rival(
            entry.Candidate.Choice,
            predictor.Predict(entry.Candidate, bytes) is var seconds and < double.PositiveInfinity ? seconds : null,
            entry.Excluded))
        .OrderBy(rival => rival.Seconds ?? double.PositiveInfinity);

    private static Candidate With(Candidate candidate, Variant variant) =>
        candidate with { Choice = candidate.Choice with { Parameters = variant.Parameters } };

    private void Forbid(Rule rule, List<string> notes)
    {
        bool IsForbidden(Entry entry) => entry.Excluded is null && rule.Forbids(entry.Candidate.Choice.Algorithm);
        if (rule.Forbid.Count == 0 || !entries.Exists(IsForbidden))
            return;
        if (entries.TrueForAll(entry => entry.Excluded is not null || IsForbidden(entry)))
        {
            notes.Add($"{rule.Title} is ignored, since it forbids every algorithm that is left");
            return;
        }

        IEnumerable<string> names = entries.Where(IsForbidden).Select(entry => entry.Candidate.Choice.Algorithm.Name);
        notes.Add($"{rule.Title} forbids {string.Join(", ", names)}");
        for (int index = 0; index < entries.Count; index++)
        {
            if (IsForbidden(entries[index]))
                entries[index] = entries[index] with { Excluded = $"{rule.Title} forbids it" };
        }
    }

    /// <summary>The candidates that no rule excludes, less those that are picked only as a last resort.</summary>
    private Candidate[] Eligible()
    {
        Candidate[] left = [.. Allowed.Where(each => each.Choice.Algorithm.Placement is null)];
        void Prefer(Predicate<Candidate> suits) => left = Array.FindAll(left, suits) is [_, ..] some ? some : left;

        Prefer(each => predictor.HasGroups || !each.Choice.Algorithm.NeedsGroups);
        Prefer(each => predictor.Ranks <= each.Choice.Algorithm.MaxRanksByDefault);
        Prefer(predictor.SuitsLinks);
        return left;
    }

    private Candidate? Fastest(long bytes, AlgorithmChoice? incumbent)
    {
        Candidate? builtIn = FastestBuiltIn(bytes, incumbent);
        return schedules.MinBy(each => predictor.Predict(each, bytes)) is { } schedule
            && (builtIn is null
                || predictor.Predict(schedule, bytes) < SpecializedMargin * predictor.Predict(builtIn, bytes))
            ? schedule
            : builtIn;
    }

    private Candidate? FastestBuiltIn(long bytes, AlgorithmChoice? incumbent)
    {
        bestStandard = FastestStandard(bytes, bestStandard?.Choice ?? incumbent);

        // Between two ranks, the standard algorithms already cover every pattern.
        if (specialized is [] || (predictor.Ranks <= 2 && bestStandard is not null))
            return bestStandard;

        Candidate? best = bestStandard;
        double toBeat =
            bestStandard is null ? double.PositiveInfinity : SpecializedMargin * predictor.Predict(bestStandard, bytes);
        List<(Candidate Rival, double Estimate)> promising = [];
        foreach (Candidate candidate in specialized)
        {
            (Variant? variant, double estimate) = BestVariant(candidate, bytes);
            if (variant is not null && estimate < toBeat)
                promising.Add((With(candidate, variant), estimate));
        }

        foreach ((Candidate rival, double estimate) in
            promising.OrderBy(each => each.Estimate).Take(MaxSpecialized))
        {
            if (estimate < toBeat && predictor.Predict(rival, bytes, toBeat) is var seconds && seconds < toBeat)
                (best, toBeat) = (rival, Margin * seconds);
        }

        return best ?? specialized[0];
    }

    private Candidate? FastestStandard(long bytes, AlgorithmChoice? incumbent)
    {
        if (standard.Length < 2)
            return standard.FirstOrDefault();

        Candidate best = Array.Find(standard, each => ReferenceEquals(each.Choice.Algorithm, incumbent?.Algorithm))
            ?? standard.MinBy(each => predictor.Predict(each, bytes, ceiling: 0))!;
        double toBeat = Margin * predictor.Predict(best, bytes);
        foreach (Candidate rival in standard)
        {
            if (predictor.Predict(rival, bytes, toBeat) is var seconds && seconds < toBeat)
                (best, toBeat) = (rival, Margin * seconds);
        }

        return best;
    }

    private (Variant? Variant, double Estimate) BestVariant(Candidate candidate, long bytes)
    {
        (Variant? Variant, double Estimate) best = (null, double.PositiveInfinity);
        foreach (Variant variant in FormulaEstimator.VariantsOf(candidate.Choice.Algorithm, predictor.Ranks))
        {
            if (predictor.Estimate(candidate.Choice, variant.Cost, bytes) is var seconds && seconds < best.Estimate)
                best = (variant, seconds);
        }

        return best;
    }

    /// <summary>Gives a specialized candidate the parameters that suit a size, unless it has some already.</summary>
    private Candidate Tuned(Candidate candidate, long bytes) =>
        candidate.Choice is { Parameters.IsEmpty: true, Algorithm.IsStandard: false }
        && BestVariant(candidate, bytes).Variant is { } variant
            ? With(candidate, variant)
            : candidate;

    private sealed record Entry(Candidate Candidate, string? Excluded);
}
