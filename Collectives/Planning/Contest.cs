using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Policies;

namespace Tutti.Collectives.Planning;

/// <summary>Applies rules to the algorithms for one kind of call, and picks the fastest of those that remain.</summary>
internal sealed class Contest
{
    // A rival must be this much faster to win, so that ties go to the catalogue's order and rows stay few.
    private const double Margin = 0.99;

    private readonly CallClass callClass;
    private readonly List<Entry> entries;
    private readonly Candidate? forced;
    private readonly string reason = "fastest by prediction";

    /// <param name="collective">What the call does.</param>
    /// <param name="callClass">What it demands.</param>
    /// <param name="rules">Those that cover the call. Earlier ones win.</param>
    /// <param name="segmentBytes">Unless a rule sets another size.</param>
    /// <param name="refusal">Says why a candidate cannot serve the communicator.</param>
    public Contest(
        Collective collective, CallClass callClass, IReadOnlyList<Rule> rules,
        int segmentBytes, Func<Candidate, string?> refusal)
    {
        this.callClass = callClass;
        Rule? segmenting = rules.FirstOrDefault(rule => rule.SegmentBytes is not null);
        Entry Enter(AlgorithmChoice choice)
        {
            var candidate =
                new Candidate(choice with { SegmentBytes = segmenting?.SegmentBytes ?? segmentBytes }, callClass);
            return new Entry(candidate, refusal(candidate));
        }

        entries = [.. Catalogue.For(collective).Select(each => Enter(new(each)))];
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

            (entries[index], forced, reason) = (wanted, wanted.Candidate, $"forced by {rule.Title}");
            break;
        }

        if (segmenting is not null)
            notes.Add($"segment size from {segmenting.Title}");
        reason = string.Join("; ", [reason, .. notes]);
    }

    /// <summary>The row for calls up to a size; null if no algorithm serves them.</summary>
    /// <param name="predictor">For the communicator.</param>
    /// <param name="bytes">The size at which algorithms are compared.</param>
    /// <param name="incumbent">The choice for the sizes below, which wins a tie.</param>
    public PlanRow? Decide(Predictor predictor, long bytes, AlgorithmChoice? incumbent) =>
        (forced ?? Fastest(predictor, bytes, incumbent)) is { } winner
            ? new PlanRow(winner.Choice, callClass, bytes, reason)
            : null;

    public IEnumerable<Rival> Rivals(Predictor predictor, long bytes) => entries
        .Select(entry => new Rival(
            entry.Candidate.Choice,
            predictor.Predict(entry.Candidate, bytes) is var seconds and < double.PositiveInfinity ? seconds : null,
            entry.Excluded))
        .OrderBy(rival => rival.Seconds ?? double.PositiveInfinity);

    private void Forbid(Rule rule, List<string> notes)
    {
        bool IsStruck(Entry entry) => entry.Excluded is null && rule.Forbids(entry.Candidate.Choice.Algorithm);
        if (rule.Forbid.Count == 0 || !entries.Exists(IsStruck))
            return;
        if (entries.TrueForAll(entry => entry.Excluded is not null || IsStruck(entry)))
        {
            notes.Add($"{rule.Title} is ignored, since it forbids every algorithm that is left");
            return;
        }

        IEnumerable<string> names = entries.Where(IsStruck).Select(entry => entry.Candidate.Choice.Algorithm.Name);
        notes.Add($"{rule.Title} forbids {string.Join(", ", names)}");
        for (int index = 0; index < entries.Count; index++)
        {
            if (IsStruck(entries[index]))
                entries[index] = entries[index] with { Excluded = $"{rule.Title} forbids it" };
        }
    }

    private Candidate? Fastest(Predictor predictor, long bytes, AlgorithmChoice? incumbent)
    {
        Candidate[] admitted = [.. entries.Where(entry => entry.Excluded is null).Select(entry => entry.Candidate)];
        if (!predictor.HasGroups && Array.FindAll(admitted, each => !each.Choice.Algorithm.NeedsGroups) is [_, ..] flat)
            admitted = flat;
        if (Array.FindAll(admitted, each => predictor.Ranks <= each.Choice.Algorithm.MostRanksUnasked) is [_, ..] cheap)
            admitted = cheap;
        if (Array.FindAll(admitted, predictor.SuitsLinks) is [_, ..] fitting)
            admitted = fitting;
        if (admitted.Length < 2)
            return admitted.FirstOrDefault();

        Candidate best = Array.Find(admitted, each => ReferenceEquals(each.Choice.Algorithm, incumbent?.Algorithm))
            ?? admitted.MinBy(each => predictor.Predict(each, bytes, ceiling: 0))!;
        double toBeat = Margin * predictor.Predict(best, bytes);
        foreach (Candidate rival in admitted)
        {
            if (predictor.Predict(rival, bytes, toBeat) is var seconds && seconds < toBeat)
                (best, toBeat) = (rival, Margin * seconds);
        }

        return best;
    }

    private sealed record Entry(Candidate Candidate, string? Excluded);
}
