using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Simulation.Protocols;

/// <summary>The reductions that tolerate failures, with their parameters.</summary>
internal static class ReductionEntries
{
    private static readonly WordParameter
        Tree = new("tree", "Along which the result is spread.", BroadcastChoice.Trees),
        Repair = new("correction", "What follows that tree.", BroadcastChoice.Corrections);

    private static readonly Parameter
        Failures = new("failures", "How many ranks may die.", 1, 0, 64) { Symbol = "f" },
        Order = new("k", "Of the tree. 0: f + 1 in a k-ary one, and otherwise 2.", 0, 0, BroadcastChoice.MaxK),
        Distance = new("distance", "How far corrections go. 0: f.", 0, 0, BroadcastChoice.MaxDistance)
        {
            Symbol = "d",
        },
        Delay = new("delay", "The steps to wait for the right neighbour. 0: 20 messages' time.", 0, 0, 1_000_000);

    public static IEnumerable<ProtocolEntry> All =>
    [
        new(
            Collective.Reduce, "corrected", "Groups swap inputs, so that one of f + 1 subtrees has the whole sum.",
            settings => new ReductionExperiment(
                new(settings.Ranks, settings.Number(Failures)), settings.Model, toAll: false))
        {
            Aliases = ["corrected-reduce"],
            Parameters = [Failures],
        },
        new(
            Collective.AllReduce, "corrected", "One result on all survivors, although any f ranks die at any moment.",
            settings => new ReductionExperiment(SchemeOf(settings), settings.Model, toAll: true))
        {
            Aliases = ["corrected-allreduce"],
            Choices = [Tree, Repair],
            Parameters = [Failures, Order, Distance, Delay],
        },
    ];

    private static CorrectionScheme SchemeOf(ProtocolSettings settings)
    {
        (int failures, string tree) = (settings.Number(Failures), settings.Word(Tree));
        var broadcast = new BroadcastChoice
        {
            Tree = tree,
            Correction = settings.Word(Repair),
            K = settings.Number(Order, () => tree == "kary" ? failures + 1 : 2),
            Distance = settings.Number(Distance, () => failures),
        };
        if (broadcast.Correction == "delayed")
            broadcast = broadcast with { Delay = settings.Number(Delay, () => 20 * settings.Model.Hop) };
        return new(settings.Ranks, failures, broadcast);
    }
}
