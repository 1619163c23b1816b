using Tutti.Collectives.Algorithms;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Selection;

/// <summary>The inputs of the planner.</summary>
/// <param name="Communicator">The communicator's name, which policy rules match.</param>
/// <param name="Network">The network among the ranks, from <see cref="NetworkModel.Among"/>.</param>
internal sealed record PlanRequest(string Communicator, RankNetwork Network)
{
    public Policy Policy { get; init; } = Policy.Default;

    /// <summary>The algorithms to choose among, with custom schedules placed on these ranks.</summary>
    public AlgorithmRegistry Registry { get; init; } = AlgorithmRegistry.BuiltIn;

    /// <summary>The operator's settings, which win over the policy.</summary>
    public Overrides Overrides { get; init; } = new();

    /// <summary>Whether reductions must give the same bits at every size and under every plan.</summary>
    public bool Reproducible { get; init; }

    /// <summary>The rules that cover the communicator. Earlier ones win.</summary>
    public Rule[] Rules() =>
    [
        .. Overrides.Settings.Select(setting => setting.AsRule())
            .Concat(Policy.Rules.Where(rule => rule.Covers(Communicator, Network.Ranks))).Select(Bind),
    ];

    /// <summary>Makes a rule look its algorithms up in this communicator's registry.</summary>
    public Rule Bind(Rule rule) => rule with { Registry = Registry };
}
