using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Collectives.Protocols.Simulation;

/// <summary>The broadcasts that survive dead ranks, with their parameters.</summary>
internal static class BroadcastEntries
{
    private const int MostSteps = 1_000_000_000;

    private static readonly Choice
        Tree = new(
            "tree", "The tree's shape.",
            "binomial-interleaved", "kary-interleaved", "lame", "logp-optimal", "binomial-inorder"),
        Start = new("start", "Whether ranks begin to correct together.", "synchronized", "overlapped"),
        Repair = new("correction", "What follows the gossip.", "checked", "opportunistic", "optimized", "delayed");

    private static readonly Parameter
        Order = new("k", "Of a k-ary or Lamé tree. 0: 4 for the first, and 2 for the second.", 0, 0, 1024),
        Distance = new("distance", "How far corrections go.", 4, 0, 1024) { Symbol = "d" },
        Sides = new("sides", "With 1, corrections go only to the right.", 2, 1, 2),
        Delay = new("delay", "The steps to wait for the right neighbour. 0: enough without faults.", 0, 0, MostSteps),
        Until = new("until", "The step at which a synchronized gossip ends. 0: by the ranks.", 0, 0, MostSteps),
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
            setup => BroadcastStudy.Acknowledged(TreeOf(setup), setup.Model))
        {
            Aliases = ["ack-tree-broadcast"],
            Choices = [Tree],
            Parameters = [Order],
        },
    ];

    private static ProtocolEntry Corrected(string correction, string summary, params Parameter[] parameters) =>
        new(Collective.Broadcast, $"corrected-tree-{correction}", summary, setup =>
        {
            BroadcastTree tree = TreeOf(setup);
            bool together = IsSynchronized(setup);
            Func<Correction> make = CorrectionOf(setup, correction, together ? 0 : tree.Time(setup.Model));
            return BroadcastStudy.Corrected(tree, setup.Model, make, together);
        })
        {
            Choices = [Tree, Start],
            Parameters = [Order, .. parameters],
        };

    // Gossip keeps up with the optimal tree only while few ranks have the value, so it is given a little longer.
    private static BroadcastStudy Gossip(Setup setup)
    {
        (int ranks, LogP model, string correction) = (setup.Ranks, setup.Model, setup.Word(Repair));
        if (IsSynchronized(setup))
        {
            int until = setup.Number(Until, () => BroadcastTree.Optimal(ranks, model).Time(model) + (2 * model.Hop));
            return BroadcastStudy.Gossip(ranks, model, CorrectionOf(setup, correction, model.Hop), rounds: 0, until);
        }

        int rounds = setup.Number(Rounds, () => (long)Math.Ceiling(Math.Log2(ranks)) + 4);
        return BroadcastStudy.Gossip(ranks, model, CorrectionOf(setup, correction, rounds * model.Hop), rounds, null);
    }

    private static bool IsSynchronized(Setup setup) => setup.Word(Start) == "synchronized";

    private static BroadcastTree TreeOf(Setup setup) => setup.Word(Tree) switch
    {
        "kary-interleaved" => BroadcastTree.Kary(setup.Ranks, setup.Number(Order, () => 4)),
        "lame" => BroadcastTree.Lame(setup.Ranks, setup.Number(Order, () => 2)),
        "logp-optimal" => BroadcastTree.Optimal(setup.Ranks, setup.Model),
        "binomial-inorder" => BroadcastTree.InOrderBinomial(setup.Ranks),
        _ => BroadcastTree.Binomial(setup.Ranks),
    };

    /// <summary>The skew is by how many steps the starts of two ranks' corrections may differ.</summary>
    private static Func<Correction> CorrectionOf(Setup setup, string name, long skew)
    {
        int ranks = setup.Ranks;
        if (name == "checked")
            return () => new CheckedCorrection(ranks);
        if (name == "delayed")
        {
            int delay = setup.Number(Delay, () => skew + setup.Model.Hop);
            return () => new DelayedCorrection(ranks, delay);
        }

        int distance = setup.Number(Distance);
        if (name == "optimized")
            return () => new OptimizedCorrection(ranks, distance);
        bool oneSided = setup.Number(Sides) == 1;
        return () => new OpportunisticCorrection(ranks, distance, oneSided);
    }
}
