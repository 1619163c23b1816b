using Tutti.Collectives.Algorithms;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Selection;

/// <summary>All that a plan depends on.</summary>
/// <param name="Communicator">Its name, which policy rules match.</param>
/// <param name="Network">From <see cref="NetworkModel.Among"/>.</param>
internal sealed record PlanRequest(string Communicator, RankNetwork Network)
{
    public Policy Policy { get; init; } = Policy.Default;

    /// <summary>With the schedules seated for these ranks.</summary>
    public AlgorithmRegistry Registry { get; init; } = AlgorithmRegistry.BuiltIn;

    /// <summary>These win over the policy.</summary>
    public Overrides Overrides { get; init; } = new();

    /// <summary>Whether reductions must give the same bits at every size and under every plan.</summary>
    public bool Reproducible { get; init; }

    /// <summary>Those that cover the communicator. Earlier ones win.</summary>
    public Rule[] Rules() =>
    [
        .. Overrides.Settings.Select(setting => setting.AsRule())
            .Concat(Policy.Rules.Where(rule => rule.Covers(Communicator, Network.Ranks))).Select(Bind),
    ];

    /// <summary>Has a rule look its algorithms up among this communicator's.</summary>
    public Rule Bind(Rule rule) => rule with { Registry = Registry };
}
