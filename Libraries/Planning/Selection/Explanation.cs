using Tutti.Collectives.Plans;

namespace Tutti.Planning.Selection;

/// <summary>The planner's choice for a call, with the alternatives that it considered.</summary>
/// <param name="Row">The row that a new plan would have. Its reason names the rule behind it.</param>
/// <param name="Rivals">Every algorithm for the call, the chosen one too, fastest first.</param>
/// <param name="Layout">The order and groups that the predictions are for.</param>
/// <param name="Source">The basis of the predictions: "topology file", "measurements" or "labels".</param>
internal sealed record Explanation(PlanRow Row, ImmutableArray<Rival> Rivals, RankLayout Layout, string Source);

/// <summary>An algorithm that was considered.</summary>
/// <param name="Choice">The algorithm, with the settings that it would have.</param>
/// <param name="Seconds">The predicted time, or null if there is no prediction.</param>
/// <param name="Excluded">Why the algorithm may not be chosen, or null if it may.</param>
internal sealed record Rival(AlgorithmChoice Choice, double? Seconds, string? Excluded);
