using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Policies;

namespace Tutti.Collectives.Planning;

/// <summary>Applies rules to the algorithms for one kind of call, and picks the fastest of those that remain.</summary>
/// <remarks>
/// The staples are all simulated. Any other algorithm is simulated only with its best offer, and only if that offer's
/// formula promises to beat them. Schedule files have no formula, and are always simulated.
/// </remarks>
internal sealed class Contest
{
    // A rival must be this much faster to win, so that ties go to the catalogue's order and rows stay few.
    private const double Margin = 0.99;

    // The staples' choices have been measured on real networks, so a small predicted gain does not overturn them.
    private const double ChallengeMargin = 0.85;

    // Formulas know little of racks, and would let many through; this bounds the time that a plan takes.
    private const int MostChallengers = 3;

    private readonly Predictor predictor;
    private readonly CallClass callClass;
    private readonly Candidate[] staples;
    private readonly Candidate[] challengers;
    private readonly Candidate[] schedules;
    private readonly List<Entry> entries;
    private readonly Candidate? forced;
    private readonly string reason = "fastest by prediction";
    private Candidate? leader;

    /// <param name="predictor">For the communicator.</param>
    /// <param name="repertoire">Who takes part.</param>
    /// <param name="collective">What the call does.</param>
    /// <param name="callClass">What it demands.</param>
    /// <param name="rules">Those that cover the call. Earlier ones win.</param>
    /// <param name="segmentBytes">Unless a rule sets another size.</param>
    /// <param name="refusal">Says why a candidate cannot serve the communicator.</param>
    public Contest(
        Predictor predictor, Repertoire repertoire, Collective collective, CallClass callClass,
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

        entries = [.. repertoire.For(collective).Select(each => Enter(new(each)))];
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

        Candidate[] admitted = Admit();
        staples = Array.FindAll(admitted, each => each.Choice.Algorithm.IsStaple);
        challengers = Array.FindAll(admitted, each => each.Choice.Algorithm.Offers is not null);
        schedules = [.. Allowed.Where(each => each.Choice.Algorithm.Seating is not null)];
    }

    private IEnumerable<Candidate> Allowed =>
        entries.Where(entry => entry.Excluded is null).Select(entry => entry.Candidate);

    /// <summary>The row for calls up to a size; null if no algorithm serves them.</summary>
    /// <param name="bytes">The size at which algorithms are compared.</param>
    /// <param name="incumbent">The choice for the sizes below, which wins a tie.</param>
    public PlanRow? Decide(long bytes, AlgorithmChoice? incumbent) =>
        (forced is null ? Fastest(bytes, incumbent) : Tuned(forced, bytes)) is { } winner
            ? new PlanRow(winner.Choice, callClass, bytes, reason)
            : null;

    /// <summary>Every algorithm, with the parameters that it would have; for one, those of a given choice.</summary>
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

    private static Candidate With(Candidate candidate, Offer offer) =>
        candidate with { Choice = candidate.Choice with { Parameters = offer.Parameters } };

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

    /// <summary>Those that no rule excludes, less those that the planner picks only if nothing else is left.</summary>
    private Candidate[] Admit()
    {
        Candidate[] left = [.. Allowed.Where(each => each.Choice.Algorithm.Seating is null)];
        void Prefer(Predicate<Candidate> suits) => left = Array.FindAll(left, suits) is [_, ..] some ? some : left;

        Prefer(each => predictor.HasGroups || !each.Choice.Algorithm.NeedsGroups);
        Prefer(each => predictor.Ranks <= each.Choice.Algorithm.MostRanksUnasked);
        Prefer(predictor.SuitsLinks);
        return left;
    }

    private Candidate? Fastest(long bytes, AlgorithmChoice? incumbent)
    {
        Candidate? builtIn = FastestBuiltIn(bytes, incumbent);
        return schedules.MinBy(each => predictor.Predict(each, bytes)) is { } schedule
            && (builtIn is null
                || predictor.Predict(schedule, bytes) < ChallengeMargin * predictor.Predict(builtIn, bytes))
            ? schedule
            : builtIn;
    }

    private Candidate? FastestBuiltIn(long bytes, AlgorithmChoice? incumbent)
    {
        leader = FastestStaple(bytes, leader?.Choice ?? incumbent);

        // Between two ranks, the staples already take every way there is.
        if (challengers is [] || (predictor.Ranks <= 2 && leader is not null))
            return leader;

        Candidate? best = leader;
        double toBeat = leader is null ? double.PositiveInfinity : ChallengeMargin * predictor.Predict(leader, bytes);
        List<(Candidate Rival, double Estimate)> hopeful = [];
        foreach (Candidate challenger in challengers)
        {
            (Offer? offer, double estimate) = BestOffer(challenger, bytes);
            if (offer is not null && estimate < toBeat)
                hopeful.Add((With(challenger, offer), estimate));
        }

        foreach ((Candidate rival, double estimate) in
            hopeful.OrderBy(each => each.Estimate).Take(MostChallengers))
        {
            if (estimate < toBeat && predictor.Predict(rival, bytes, toBeat) is var seconds && seconds < toBeat)
                (best, toBeat) = (rival, Margin * seconds);
        }

        return best ?? challengers[0];
    }

    private Candidate? FastestStaple(long bytes, AlgorithmChoice? incumbent)
    {
        if (staples.Length < 2)
            return staples.FirstOrDefault();

        Candidate best = Array.Find(staples, each => ReferenceEquals(each.Choice.Algorithm, incumbent?.Algorithm))
            ?? staples.MinBy(each => predictor.Predict(each, bytes, ceiling: 0))!;
        double toBeat = Margin * predictor.Predict(best, bytes);
        foreach (Candidate rival in staples)
        {
            if (predictor.Predict(rival, bytes, toBeat) is var seconds && seconds < toBeat)
                (best, toBeat) = (rival, Margin * seconds);
        }

        return best;
    }

    private (Offer? Offer, double Estimate) BestOffer(Candidate candidate, long bytes)
    {
        (Offer? Offer, double Estimate) best = (null, double.PositiveInfinity);
        foreach (Offer offer in Estimator.OffersOf(candidate.Choice.Algorithm, predictor.Ranks))
        {
            if (predictor.Estimate(candidate.Choice, offer.Cost, bytes) is var seconds && seconds < best.Estimate)
                best = (offer, seconds);
        }

        return best;
    }

    /// <summary>With the parameters that suit a size, unless it has some already or is a staple.</summary>
    private Candidate Tuned(Candidate candidate, long bytes) =>
        candidate.Choice is { Parameters.IsEmpty: true, Algorithm.IsStaple: false }
        && BestOffer(candidate, bytes).Offer is { } offer
            ? With(candidate, offer)
            : candidate;

    private sealed record Entry(Candidate Candidate, string? Excluded);
}
