using System.Collections.Immutable;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;

namespace Tutti.Planning.Selection;

/// <summary>Why a call runs as it does.</summary>
/// <param name="Row">What a new plan would choose. Its reason names the rule behind it.</param>
/// <param name="Rivals">Every algorithm for the call, the chosen one too, fastest first.</param>
/// <param name="Layout">The order and groups that the predictions are for.</param>
/// <param name="Source">What the predictions go by: "topology file", "measurements" or "labels".</param>
internal sealed record Explanation(PlanRow Row, ImmutableArray<Rival> Rivals, RankLayout Layout, string Source);

/// <summary>An algorithm that was considered.</summary>
/// <param name="Choice">With the settings that it would have.</param>
/// <param name="Seconds">Null if it cannot be predicted.</param>
/// <param name="Excluded">Why it may not be chosen, if so.</param>
internal sealed record Rival(AlgorithmChoice Choice, double? Seconds, string? Excluded);
