using Tutti.Collectives.Plans;
using Tutti.Planning.Policies;
using Tutti.Planning.Prediction;
using Tutti.Planning.Selection;

namespace Tutti.Planning.Offloading;

/// <summary>Whether the calls up to a size run on aggregators.</summary>
/// <param name="MaxBytes">The size of the whole vector. In the last decision it is <see cref="long.MaxValue"/>.</param>
/// <param name="Offload">The algorithm on aggregators, if there is one.</param>
/// <param name="Reason">Why the calls run on aggregators or, if a rule wanted that, why they do not.</param>
internal sealed record OffloadDecision(long MaxBytes, Offload Offload, string Reason);

/// <summary>Decides which calls of a finished plan are better run on aggregators.</summary>
internal sealed class OffloadPlanner
{
    // Aggregators are shared, and one more thing that can fail, so a small gain is not worth them.
    private const double Margin = 0.85;

    private readonly OffloadRequest request;
    private readonly Plan plan;
    private readonly Rule[] rules;
    private readonly TreePlanner treePlanner;
    private readonly Lazy<Predictor> predictor;
    private readonly bool isOneHost;

    /// <param name="request">The communicator and the aggregators.</param>
    /// <param name="plan">The plan of host algorithms, which aggregators must beat, and which are the fallback.</param>
    public OffloadPlanner(OffloadRequest request, Plan plan)
    {
        (this.request, this.plan, rules) = (request, plan, request.Hosts.Rules());
        Settings = AggregationSettings.Of(rules);
        if (request.Hosts.Reproducible)
            Settings = Settings with { ArrivalOrder = false };

        // On an idle network dynamic trees are the slower, so they win only where a rule leaves nothing else.
        bool allowsDynamic = rules.Any(rule => rule.OffloadFor(Collective.AllReduce) == Offload.DynamicTree
            || (Settings.ArrivalOrder == true && rule.Forbids(Offload.AggregationTree)));
        treePlanner = new TreePlanner(request, plan.Layout, Settings, allowsDynamic);
        predictor = new(() => new Predictor(request.Hosts.Network, plan.Layout));
        isOneHost = TreeSet?.Network.IsOneHost == true;
    }

    public AggregationSettings Settings { get; }

    /// <summary>The trees, or null if the communicator can use no aggregators.</summary>
    public TreeSet? TreeSet => treePlanner.TreeSet;

    /// <inheritdoc cref="TreePlanner.LeftOut"/>
    public IEnumerable<string> LeftOut => treePlanner.LeftOut;

    /// <exception cref="PlanningException">An operator has forced an algorithm that cannot run here.</exception>
    public void CheckOverrides()
    {
        foreach (Override setting in request.Hosts.Overrides.Settings)
        {
            if (Offloads.Find(setting.Collective, setting.Algorithm) is not Offload.None and var offload
                && Obstacle(offload, setting.Collective) is { } obstacle)
            {
                throw new PlanningException(
                    $"{offload.Name} cannot run {setting.Collective.Name} here: {obstacle}. " +
                    "Choose another algorithm, or see `tutti status` for aggregators.");
            }
        }
    }

    /// <summary>The decisions for a collective, by rising size.</summary>
    public List<OffloadDecision> Decisions(Collective collective)
    {
        List<OffloadDecision> decisions = [];
        foreach (long bytes in Planner.SizesToCompare(rules, collective, CallClass.General))
        {
            OffloadDecision decision = DecideAt(collective, bytes, excluded: []);
            if (decisions is [.., var last] && last with { MaxBytes = bytes } == decision)
                decisions.RemoveAt(decisions.Count - 1);
            decisions.Add(decision);
        }

        decisions[^1] = decisions[^1] with { MaxBytes = long.MaxValue };
        return decisions;
    }

    /// <summary>Predicts each algorithm on aggregators, and says why it may not be chosen, if so.</summary>
    public IEnumerable<(Offload Offload, double? Seconds, string? Excluded)> Rivals(Collective collective, long bytes)
    {
        Dictionary<Offload, string> excluded = [];
        DecideAt(collective, bytes, excluded);
        return Offloads.For(collective)
            .Select(offload => (offload, TreeSet?.Predict(offload, bytes), excluded.GetValueOrDefault(offload)));
    }

    private string? Obstacle(Offload offload, Collective collective) =>
        treePlanner.Obstacle ?? (offload == Offload.DynamicTree && request.Hosts.Reproducible && collective.Reduces
            ? "it does not reduce in the fixed order that a reproducible communicator needs"
            : null);

    /// <summary>Applies the rules as <see cref="AlgorithmSelector"/> does, and records what they exclude.</summary>
    private OffloadDecision DecideAt(Collective collective, long bytes, Dictionary<Offload, string> excluded)
    {
        void Exclude(Func<Offload, string?> cause)
        {
            foreach (Offload offload in Offloads.All)
            {
                if (cause(offload) is { } found)
                    excluded.TryAdd(offload, found);
            }
        }

        if (plan.Find(collective, CallClass.General, bytes) is not { } host)
            return new OffloadDecision(bytes, Offload.None, "");

        List<string> notes = [];
        OffloadDecision Decide(Offload offload, params string[] reason) =>
            new(bytes, offload, string.Join("; ", [.. reason, .. notes]));

        Exclude(offload => Obstacle(offload, collective));
        foreach (Rule rule in rules.Where(rule => rule.Covers(collective) && rule.Sizes.Contains(bytes)))
        {
            Exclude(offload => rule.Forbids(offload) ? $"{rule.Title} forbids it" : null);
            if (rule.OffloadFor(collective) is not Offload.None and var forced)
            {
                if (!excluded.TryGetValue(forced, out string? obstacle))
                    return Decide(forced, rule.ReasonToForce);
                notes.Add($"{rule.Title} forces {forced.Name}, but {obstacle}");
            }
            else if (host.Reason.StartsWith(rule.ReasonToForce, StringComparison.Ordinal))
            {
                return Decide(Offload.None);
            }
        }

        Exclude(_ => isOneHost ? "everything runs on one host, where aggregators save nothing" : null);
        if (Settings.ArrivalOrder != true)
            excluded.TryAdd(Offload.DynamicTree, "no policy rule allows arrival order");
        Offload best = Offloads.All.FirstOrDefault(offload => !excluded.ContainsKey(offload));
        return best != Offload.None && Beats(TreeSet!.Predict(best, bytes), host, bytes)
            ? Decide(best, "fastest by prediction")
            : Decide(Offload.None);
    }

    private bool Beats(double seconds, PlanRow host, long bytes) =>
        predictor.Value.Predict(new(host.Choice, host.Class), bytes) is var rival and < double.PositiveInfinity
        && seconds < Margin * rival;
}
