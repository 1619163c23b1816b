using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Collectives.Protocols.Tolerance;

/// <summary>The tree and the correction by which a corrected allreduce spreads its result.</summary>
internal sealed record BroadcastChoice
{
    public const int MaxK = 64;
    public const int MaxDistance = 64;

    public static ImmutableArray<string> Trees { get; } = ["kary", "binomial", "lame", "optimal"];

    public static ImmutableArray<string> Corrections { get; } =
        ["one-sided", "opportunistic", "optimized", "checked", "delayed"];

    public string Tree { get; init; } = "kary";

    public string Correction { get; init; } = "one-sided";

    /// <summary>
    /// The children in a k-ary tree, the order of a Lamé tree, or latency over overhead in an optimal one. 0 stands for
    /// one more than the tolerated failures in the first, and for 2 in the others.
    /// </summary>
    public int K { get; init; }

    /// <summary>How far the first three corrections reach. 0 stands for the tolerated failures.</summary>
    public int Distance { get; init; }

    /// <summary>How long the delayed correction waits for its neighbour, in ticks.</summary>
    public long Delay { get; init; } = 2000;

    public bool IsValid => Trees.Contains(Tree) && Corrections.Contains(Correction)
        && K is >= 0 and <= MaxK && Distance is >= 0 and <= MaxDistance && Delay is > 0 and <= 1_000_000;

    /// <summary>Whether the broadcast reaches every live rank although so many others die at any moment.</summary>
    /// <remarks>One of the root's subtrees is then intact, and the corrections from it cover the ring.</remarks>
    public bool IsReliable(int failures) =>
        Tree == "kary" && Correction is "one-sided" or "opportunistic"
        && Arity(failures) > failures && DistanceFor(failures) >= Arity(failures) - 1;

    public BroadcastTree BuildTree(int ranks, int failures) => Tree switch
    {
        "binomial" => BroadcastTree.Binomial(ranks),
        "lame" => BroadcastTree.Lame(ranks, K > 0 ? K : 2),
        "optimal" => BroadcastTree.Optimal(ranks, new LogP(Latency: K > 0 ? K : 2, Overhead: 1)),
        _ => BroadcastTree.Kary(ranks, Arity(failures)),
    };

    public Correction BuildCorrection(int ranks, int failures) => Correction switch
    {
        "optimized" => new OptimizedCorrection(ranks, DistanceFor(failures)),
        "checked" => new CheckedCorrection(ranks),
        "delayed" => new DelayedCorrection(ranks, Delay),
        _ => new OpportunisticCorrection(ranks, DistanceFor(failures), oneSided: Correction == "one-sided"),
    };

    private int Arity(int failures) => K > 0 ? K : failures + 1;

    private int DistanceFor(int failures) => Distance > 0 ? Distance : failures;
}
