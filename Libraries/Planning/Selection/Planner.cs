using System.Collections.Concurrent;
using Tutti.Collectives.Plans;
using Tutti.Planning.Policies;
using Tutti.Planning.Prediction;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Selection;

/// <summary>Decides how a communicator runs its collectives. The same request always gives the same plan.</summary>
internal sealed class Planner
{
    // The size by which the one row for calls with local counts is chosen.
    private const long TypicalBytes = 256 << 10;

    private static readonly long[] ComparedSizes = [.. Enumerable.Range(8, 21).Select(power => 1L << power)];

    private readonly PlanRequest request;
    private readonly RankLayout layout;
    private readonly Predictor predictor;
    private readonly Rule[] rules;
    private readonly int segmentBytes;

    private Planner(PlanRequest request)
    {
        this.request = request;
        int ranks = request.Network.Ranks;
        if (request.Overrides.Order is { } order && !order.Order().SequenceEqual(Enumerable.Range(0, ranks)))
            throw new PlanningException($"The order must list each rank from 0 to {ranks - 1} exactly once.");

        layout = RankOrdering.Of(request.Network, request.Overrides.Order);
        predictor = new Predictor(request.Network, layout);
        segmentBytes = SegmentBytesFor(request.Network, layout);
        rules = request.Rules();
        CheckOverrides();
    }

    /// <exception cref="PlanningException">The request's overrides do not suit the communicator.</exception>
    public static Plan Plan(PlanRequest request, long revision = 1)
    {
        var planner = new Planner(request);
        IEnumerable<PlanRow> rows = Partitioner.Create(Enum.GetValues<Collective>(), loadBalance: true)
            .AsParallel().AsOrdered()
            .SelectMany(collective => collective.Classes.SelectMany(each => planner.Rows(collective, each)));
        return new Plan(revision, planner.layout, [.. rows])
        {
            Transport = request.Overrides.Transport
                ?? planner.rules.FirstOrDefault(rule => rule.Transport is not null)?.Transport
                ?? TransportKind.Grpc,
        };
    }

    /// <summary>
    /// Explains the choice that <see cref="Plan"/> makes for a call whose whole vector has this many bytes.
    /// </summary>
    /// <exception cref="PlanningException">The overrides do not suit, or no algorithm serves the call.</exception>
    public static Explanation Explain(PlanRequest request, Collective collective, long bytes)
    {
        var planner = new Planner(request);
        CallClass callClass = collective.Classes[0];
        PlanRow row = planner.Rows(collective, callClass).Find(row => bytes <= row.MaxBytes)
            ?? throw new PlanningException($"No algorithm for {collective.Name} suits this communicator.");
        bytes = collective == Collective.Barrier ? 0 : bytes;
        AlgorithmSelector selector =
            planner.SelectorFor(collective, callClass, planner.RulesFor(collective, callClass, bytes));
        return new Explanation(
            row, [.. selector.Rivals(bytes, row.Choice)], planner.layout, request.Network.Source);
    }

    /// <summary>
    /// The largest share of a call's time that one plan is predicted to save over another; 0 if none.
    /// </summary>
    public static double Gain(RankNetwork network, Plan current, Plan proposed)
    {
        Predictor before = new(network, current.Layout), after = new(network, proposed.Layout);
        double gain = 0;
        foreach (Collective collective in Enum.GetValues<Collective>())
        {
            foreach (long bytes in ComparedSizes.Where((_, index) => index % 4 == 0))
            {
                if (current.Find(collective, CallClass.General, bytes) is { } old
                    && proposed.Find(collective, CallClass.General, bytes) is { } next
                    && before.Predict(new(old.Choice, old.Class), bytes) is var seconds
                    && double.IsNormal(seconds))
                {
                    gain = Math.Max(gain, 1 - (after.Predict(new(next.Choice, next.Class), bytes) / seconds));
                }
            }
        }

        return gain;
    }

    public static int SegmentBytesFor(RankNetwork network, RankLayout layout) =>
        SegmentBytesAt(SlowestHop(network, layout));

    /// <summary>A slow link takes long over a segment, and every hop of a pipeline waits that long to start.</summary>
    public static int SegmentBytesAt(double bytesPerSecond) => bytesPerSecond switch
    {
        < 100e6 => 32 << 10,
        < 600e6 => 64 << 10,
        _ => AlgorithmChoice.DefaultSegmentBytes,
    };

    /// <summary>Each size stands for the range below it, so the sizes include every rule's bounds.</summary>
    public static IEnumerable<long> SizesToCompare(Rule[] rules, Collective collective, CallClass callClass)
    {
        if (callClass == CallClass.LocalCounts || collective == Collective.Barrier)
            return [callClass == CallClass.LocalCounts ? TypicalBytes : 0];
        long[] edges = [.. rules.Where(rule => rule.Covers(collective))
            .SelectMany(rule => (long[])[rule.Sizes.Min - 1, rule.Sizes.Max])
            .Where(edge => edge is >= 0 and < long.MaxValue)];
        return ComparedSizes.Union(edges)
            .Union([Math.Max(ComparedSizes[^1], edges.DefaultIfEmpty().Max() + 1)]).Order();
    }

    private static double SlowestHop(RankNetwork network, RankLayout layout) =>
        layout.Order.Select((rank, place) => network.RateBetween(rank, layout.Order[(place + 1) % network.Ranks]))
            .Min();

    // A policy's rules yield where they cannot hold, but an override is meant for this communicator, so it must.
    private void CheckOverrides()
    {
        foreach (Override setting in request.Overrides.Settings)
        {
            if (request.Bind(setting.AsRule()).ChoiceFor(setting.Collective) is { } choice
                && Refusal(new Candidate(choice, setting.Collective.Classes[0])) is { } refusal)
            {
                throw new PlanningException(
                    $"{choice.Algorithm.Name} cannot run {setting.Collective.Name} here: {refusal}. " +
                    "Choose another algorithm.");
            }
        }
    }

    private List<PlanRow> Rows(Collective collective, CallClass callClass)
    {
        List<PlanRow> rows = [];
        Rule[] applied = [];
        AlgorithmSelector? selector = null;
        foreach (long bytes in SizesToCompare(rules, collective, callClass))
        {
            Rule[] applying = RulesFor(collective, callClass, bytes);
            if (selector is null || !applying.SequenceEqual(applied))
                (selector, applied) = (SelectorFor(collective, callClass, applying), applying);
            if (selector.Decide(bytes, rows.LastOrDefault()?.Choice) is not { } row)
                return [];

            if (rows is [.., var last] && last.Reason == row.Reason
                && last.Choice.SegmentBytes == row.Choice.SegmentBytes
                && new Candidate(last.Choice, callClass) == new Candidate(row.Choice, callClass))
            {
                rows.RemoveAt(rows.Count - 1);
            }

            rows.Add(row);
        }

        rows[^1] = rows[^1] with { MaxBytes = long.MaxValue };
        return rows;
    }

    // Ranks with local counts do not know the size, so rules about sizes cannot apply to them.
    private Rule[] RulesFor(Collective collective, CallClass callClass, long bytes) => Array.FindAll(rules, rule =>
        rule.Covers(collective)
            && (callClass == CallClass.LocalCounts ? rule.Sizes == Interval.All : rule.Sizes.Contains(bytes)));

    private AlgorithmSelector SelectorFor(Collective collective, CallClass callClass, Rule[] applying) =>
        new(predictor, request.Registry, collective, callClass, applying, segmentBytes, Refusal);

    private string? Refusal(Candidate candidate) => candidate.Obstacle(layout, request.Reproducible);
}
