using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Simulation.Protocols;

/// <summary>The broadcasts that survive dead ranks, with their parameters.</summary>
internal static class BroadcastEntries
{
    private const int MaxSteps = 1_000_000_000;

    private static readonly WordParameter
        Tree = new(
            "tree", "The tree's shape.",
            "binomial-interleaved", "kary-interleaved", "lame", "logp-optimal", "binomial-inorder"),
        Start = new("start", "Whether ranks begin to correct together.", "synchronized", "overlapped"),
        Repair = new("correction", "What follows the gossip.", "checked", "opportunistic", "optimized", "delayed");

    private static readonly Parameter
        Order = new("k", "Of a k-ary or Lamé tree. 0: 4 for the first, and 2 for the second.", 0, 0, 1024),
        Distance = new("distance", "How far corrections go.", 4, 0, 1024) { Symbol = "d" },
        Sides = new("sides", "With 1, corrections go only to the right.", 2, 1, 2),
        Delay = new("delay", "The steps to wait for the right neighbour. 0: enough without faults.", 0, 0, MaxSteps),
        Until = new("until", "The step at which a synchronized gossip ends. 0: by the ranks.", 0, 0, MaxSteps),
        Rounds = new("rounds", "The counter at which an overlapped gossip ends. 0: by the ranks.", 0, 0, 1000);

    public static IEnumerable<ProtocolEntry> All =>
    [
        Corrected(
            "opportunistic", "A tree, then sends to the nearest ranks. Misses ranks in long gaps.", Distance, Sides),
        Corrected("optimized", "As far-reaching as the opportunistic one, with no more messages.", Distance),
        Corrected("checked", "A tree, then sends along the ring until answered. Reaches every live rank."),
        Corrected("delayed", "A tree, then one message a rank, and more only after a silence.", Delay),
        new(Collective.Broadcast, "corrected-gossip", "Sends to random ranks for a while, then corrects.", Gossip)
        {
            Choices = [Repair, Start],
            Parameters = [Until, Rounds, Distance, Sides, Delay],
        },
        new(
            Collective.Broadcast, "ack-tree", "A tree with acknowledgements, which needs a failure detector.",
            settings => BroadcastExperiment.Acknowledged(TreeOf(settings), settings.Model))
        {
            Aliases = ["ack-tree-broadcast"],
            Choices = [Tree],
            Parameters = [Order],
        },
    ];

    private static ProtocolEntry Corrected(string correction, string summary, params Parameter[] parameters) =>
        new(Collective.Broadcast, $"corrected-tree-{correction}", summary, settings =>
        {
            BroadcastTree tree = TreeOf(settings);
            bool together = IsSynchronized(settings);
            Func<Correction> make = CorrectionOf(settings, correction, together ? 0 : tree.Time(settings.Model));
            return BroadcastExperiment.Corrected(tree, settings.Model, make, together);
        })
        {
            Choices = [Tree, Start],
            Parameters = [Order, .. parameters],
        };

    // Gossip keeps up with the optimal tree only while few ranks have the value, so it is given a little longer.
    private static BroadcastExperiment Gossip(ProtocolSettings settings)
    {
        (int ranks, LogP model, string correction) = (settings.Ranks, settings.Model, settings.Word(Repair));
        if (IsSynchronized(settings))
        {
            int until = settings.Number(Until, () => BroadcastTree.Optimal(ranks, model).Time(model) + (2 * model.Hop));
            return BroadcastExperiment.Gossip(
                ranks, model, CorrectionOf(settings, correction, model.Hop), rounds: 0, until);
        }

        int rounds = settings.Number(Rounds, () => (long)Math.Ceiling(Math.Log2(ranks)) + 4);
        return BroadcastExperiment.Gossip(
            ranks, model, CorrectionOf(settings, correction, rounds * model.Hop), rounds, null);
    }

    private static bool IsSynchronized(ProtocolSettings settings) => settings.Word(Start) == "synchronized";

    private static BroadcastTree TreeOf(ProtocolSettings settings) => settings.Word(Tree) switch
    {
        "kary-interleaved" => BroadcastTree.Kary(settings.Ranks, settings.Number(Order, () => 4)),
        "lame" => BroadcastTree.Lame(settings.Ranks, settings.Number(Order, () => 2)),
        "logp-optimal" => BroadcastTree.Optimal(settings.Ranks, settings.Model),
        "binomial-inorder" => BroadcastTree.InOrderBinomial(settings.Ranks),
        _ => BroadcastTree.Binomial(settings.Ranks),
    };

    /// <summary>The skew is the number of steps by which two ranks' corrections may start apart.</summary>
    private static Func<Correction> CorrectionOf(ProtocolSettings settings, string name, long skew)
    {
        int ranks = settings.Ranks;
        if (name == "checked")
            return () => new CheckedCorrection(ranks);
        if (name == "delayed")
        {
            int delay = settings.Number(Delay, () => skew + settings.Model.Hop);
            return () => new DelayedCorrection(ranks, delay);
        }

        int distance = settings.Number(Distance);
        if (name == "optimized")
            return () => new OptimizedCorrection(ranks, distance);
        bool oneSided = settings.Number(Sides) == 1;
        return () => new OpportunisticCorrection(ranks, distance, oneSided);
    }
}
