using Tutti.Agent.Calls;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Says which calls go to aggregators. It uses only what all ranks know, so that all decide alike.</summary>
internal sealed class OffloadFilter(Roster roster, Plan rows, AggregationPlan plan)
{
    private readonly bool isReproducible = roster.Membership.Options?.Reproducible == true;

    private readonly Lazy<bool> keepsFixedOrder = new(() =>
    {
        int[][] ranks = [.. Enumerable.Range(0, roster.Agents).Select(agent => roster.RanksOf(agent).ToArray())];
        return plan.Forest?.Trees.All(tree => tree.KeepsFixedOrder(ranks)) == true;
    });

    /// <summary>Whether any row names dynamic trees, which may use every aggregator.</summary>
    public bool HasDynamicRows => rows.Rows.Any(row => row.Offload == Offload.DynamicTree);

    /// <summary>Returns null if the call is left to its row's schedule.</summary>
    public AggregatedCall? Admit(PendingCall call)
    {
        long bytes = call.Signature.Count * call.Kernel.ElementSize;
        if (!AggregatedCall.Serves(call.Shape.Collective) || call.Shape.Class != CallClass.General
            || rows.Find(call.Shape.Collective, CallClass.General, bytes) is not { Offload: not Offload.None } row)
            return null;

        bool isDynamic = row.Offload == Offload.DynamicTree;
        if (isReproducible && call.Shape.Collective.Reduces && (isDynamic || !keepsFixedOrder.Value))
            return null;

        // Sparse stores add in the order of arrival.
        return call.Signature.Digest.IsSparse && !plan.AllowsAnyOrder(call.Signature)
            ? null
            : plan.Describe(call.Number, new AggregatedSignature(call.Signature, isDynamic));
    }
}
