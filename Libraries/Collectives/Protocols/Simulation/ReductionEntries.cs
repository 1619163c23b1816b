using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Collectives.Protocols.Simulation;

/// <summary>The reductions that tolerate failures, with their parameters.</summary>
internal static class ReductionEntries
{
    private static readonly Choice
        Tree = new("tree", "Along which the result is spread.", BroadcastChoice.Trees),
        Repair = new("correction", "What follows that tree.", BroadcastChoice.Corrections);

    private static readonly Parameter
        Failures = new("failures", "How many ranks may die.", 1, 0, 64) { Symbol = "f" },
        Order = new("k", "Of the tree. 0: f + 1 in a k-ary one, and otherwise 2.", 0, 0, BroadcastChoice.MostK),
        Distance = new("distance", "How far corrections go. 0: f.", 0, 0, BroadcastChoice.MostDistance)
        {
            Symbol = "d",
        },
        Delay = new("delay", "The steps to wait for the right neighbour. 0: 20 messages' time.", 0, 0, 1_000_000);

    public static IEnumerable<ProtocolEntry> All =>
    [
        new(
            Collective.Reduce, "corrected", "Groups swap inputs, so that one of f + 1 subtrees has the whole sum.",
            setup => new ReductionStudy(new(setup.Ranks, setup.Number(Failures)), setup.Model, toAll: false))
        {
            Aliases = ["corrected-reduce"],
            Parameters = [Failures],
        },
        new(
            Collective.AllReduce, "corrected", "One result on all survivors, although any f ranks die at any moment.",
            setup => new ReductionStudy(SchemeOf(setup), setup.Model, toAll: true))
        {
            Aliases = ["corrected-allreduce"],
            Choices = [Tree, Repair],
            Parameters = [Failures, Order, Distance, Delay],
        },
    ];

    private static CorrectionScheme SchemeOf(Setup setup)
    {
        (int failures, string tree) = (setup.Number(Failures), setup.Word(Tree));
        var broadcast = new BroadcastChoice
        {
            Tree = tree,
            Correction = setup.Word(Repair),
            K = setup.Number(Order, () => tree == "kary" ? failures + 1 : 2),
            Distance = setup.Number(Distance, () => failures),
        };
        if (broadcast.Correction == "delayed")
            broadcast = broadcast with { Delay = setup.Number(Delay, () => 20 * setup.Model.Hop) };
        return new(setup.Ranks, failures, broadcast);
    }
}
