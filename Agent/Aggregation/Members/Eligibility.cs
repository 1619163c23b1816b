using Tutti.Agent.Communicators;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;

namespace Tutti.Agent.Aggregation.Members;

/// <summary>Says which calls go to aggregators, from nothing but what all ranks share.</summary>
internal sealed class Eligibility(Roster roster, Plan plan, AggregationTerms terms)
{
    private readonly bool isReproducible = roster.Membership.Options?.Reproducible == true;

    private readonly Lazy<bool> keepsFixedOrder = new(() =>
    {
        int[][] ranks = [.. Enumerable.Range(0, roster.Agents).Select(agent => roster.RanksOf(agent).ToArray())];
        return terms.Forest?.Trees.All(tree => tree.KeepsFixedOrder(ranks)) == true;
    });

    /// <summary>Whether any row names dynamic trees, which may use every aggregator.</summary>
    public bool HasDynamicRows => plan.Rows.Any(row => row.Offload == Offload.DynamicTree);

    /// <summary>Null if the call is left to its row's host algorithm.</summary>
    public AggregatedCall? Admit(Operation operation)
    {
        long bytes = operation.Signature.Count * operation.Kernel.ElementSize;
        if (!AggregatedCall.Serves(operation.Shape.Collective) || operation.Shape.Class != CallClass.General
            || plan.Find(operation.Shape.Collective, CallClass.General, bytes) is not { Offload: not Offload.None } row)
            return null;

        bool isDynamic = row.Offload == Offload.DynamicTree;
        if (isReproducible && operation.Shape.Collective.Reduces && (isDynamic || !keepsFixedOrder.Value))
            return null;

        // Sparse stores add in the order of arrival.
        return operation.Signature.IsSparse && !terms.AllowsAnyOrder(operation.Signature)
            ? null
            : terms.Describe(operation.Number, new Purpose(operation.Signature, isDynamic));
    }
}
