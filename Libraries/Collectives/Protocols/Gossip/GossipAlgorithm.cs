using System.Numerics;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>The graph in which a rank finds its gossip partners.</summary>
internal enum GossipGraph
{
    Complete,
    Hypercube,

    /// <summary>A new cycle in every round.</summary>
    Permutations,

    /// <summary>A few cycles in turn: a flow heals only when its edge is used again.</summary>
    Cycles,

    /// <summary>The partners of recursive doubling.</summary>
    Butterfly,
}

/// <summary>One of the algorithms for an approximate allreduce.</summary>
/// <param name="Name">The name in policies and on the command line.</param>
/// <param name="Alias">The algorithm's initials in the literature.</param>
/// <param name="Graph">Where partners come from.</param>
/// <param name="Repair">How damaged flows are repaired, or null for an algorithm without flows.</param>
/// <param name="Summary">One line on what the algorithm does.</param>
internal sealed record GossipAlgorithm(string Name, string Alias, GossipGraph Graph, FlowRepair? Repair, string Summary)
{
    /// <summary>Agents always draw their partners from this seed, so that results repeat.</summary>
    public const ulong Seed = 1;

    private const int CyclesInTurn = 8;

    public static ImmutableArray<GossipAlgorithm> All { get; } =
    [
        new("permutation-push-sum", "hps", GossipGraph.Permutations, null,
            "Approximate: halves go along a new random cycle each round. The default for an accuracy."),
        new("push-sum", "ps", GossipGraph.Complete, null,
            "Approximate: halves go to random ranks. A lost or corrupted message spoils the result."),
        new("push-flow", "pf", GossipGraph.Hypercube, Gossip.FlowRepair.None,
            "Approximate: sends running totals, which make up for lost messages and dead ranks."),
        new("push-flow-local-correction", "pflc", GossipGraph.Hypercube, Gossip.FlowRepair.Local,
            "Approximate: push-flow that drops a corrupted flow, and converges again."),
        new("push-flow-cooperative-correction", "pfcc", GossipGraph.Hypercube, Gossip.FlowRepair.Cooperative,
            "Approximate: push-flow that restores a corrupted flow from its other end, with little delay."),
        new("permutation-push-flow", "hpflc", GossipGraph.Cycles, Gossip.FlowRepair.Local,
            "Approximate: push-flow with local correction along a few random cycles."),
        new("approximate-recursive-doubling", "ardb", GossipGraph.Butterfly, null,
            "Approximate: recursive doubling cut short. Biased if the inputs depend on the rank."),
    ];

    public static GossipAlgorithm Default => All[0];

    public static GossipAlgorithm? Find(string name) =>
        All.FirstOrDefault(algorithm => Names.Match(algorithm.Name, name) || Names.Match(algorithm.Alias, name));

    /// <summary>The error for a name that <see cref="Find"/> does not know.</summary>
    public static string Unknown(string name) =>
        $"{Names.Quote(name)} is not an approximate algorithm. " +
        Suggestion.Hint(name, All.Select(algorithm => algorithm.Name));

    /// <summary>
    /// The rounds after which every rank is very likely within the accuracy, as a share of the inputs' mean magnitude.
    /// </summary>
    /// <remarks>
    /// No rank knows the true mean, so none can tell when to stop. The worst input has all its mass on one rank, and a
    /// relative variance of p. A round halves the variance; on a hypercube of d dimensions, it takes 1/d off the error.
    /// What is added covers the unluckiest rank. Doubling instead samples: its error falls with the root of 2^s.
    /// </remarks>
    public int RoundsFor(int ranks, double accuracy)
    {
        double dimensions = Math.Log2(ranks), digits = -Math.Log2(accuracy);
        return Math.Min(MaxRounds(ranks), (int)Math.Ceiling(Graph switch
        {
            GossipGraph.Permutations => dimensions + (2 * digits) + 8,
            GossipGraph.Cycles => dimensions + (2.2 * digits) + 10,
            GossipGraph.Complete => (3 * dimensions) + (2.2 * digits) + 10,
            GossipGraph.Hypercube => (dimensions + 1) * (digits + dimensions + 4) * 0.8,
            _ => (2 * digits) + 3,
        }));
    }

    /// <summary>The rounds after which the algorithm has nothing left to do.</summary>
    public int MaxRounds(int ranks) =>
        ranks == 1 || Graph == GossipGraph.Butterfly ? BitOperations.Log2((uint)ranks) : int.MaxValue;

    /// <summary>How many flows a rank may come to keep.</summary>
    public int MaxFlows(int ranks) => Repair is null ? 0 : Math.Min(ranks - 1, Graph switch
    {
        GossipGraph.Hypercube => 2 * BitOperations.Log2((uint)ranks),
        GossipGraph.Cycles => 2 * CyclesInTurn,
        _ => ranks,
    });

    /// <summary>Prepares the pairing that all ranks share.</summary>
    /// <returns>A function that makes a rank's protocol from its number and its <see cref="Mass"/>.</returns>
    public Func<int, byte[], AveragingProtocol> Prepare(int ranks, int rounds, ulong seed, long? period = null)
    {
        if (Graph == GossipGraph.Butterfly)
            return (rank, input) => new TruncatedDoubling(rank, ranks, rounds, input);

        // Two flows that cross on an edge overwrite each other, which is as bad as a loss.
        bool mayCross = Repair is null;
        Pairing pairing = Graph switch
        {
            GossipGraph.Complete => Pairing.Random(ranks, rounds, seed, mayCross),
            GossipGraph.Hypercube => Pairing.Hypercube(ranks, rounds, seed, mayCross),
            _ => Pairing.Cycles(ranks, rounds, Graph == GossipGraph.Cycles ? CyclesInTurn : rounds, seed, mayCross),
        };
        return (rank, input) => Repair is { } repair
            ? new PushFlow(rank, pairing, input, repair, period)
            : new PushSum(rank, pairing, input, period);
    }
}
