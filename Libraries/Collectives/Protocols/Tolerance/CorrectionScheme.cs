using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Collectives.Protocols.Tolerance;

/// <summary>The groups and trees that all ranks and all calls of a corrected reduction share. The root is 0.</summary>
internal sealed class CorrectionScheme
{
    private readonly BroadcastChoice choice;
    private readonly BroadcastTree spreading;

    public CorrectionScheme(int ranks, int failures, BroadcastChoice? broadcast = null)
    {
        (Ranks, Failures, choice) = (ranks, failures, broadcast ?? new());
        Tree = BroadcastTree.Kary(ranks, failures + 1);
        spreading = choice.BuildTree(ranks, failures);
        IsBroadcastReliable = choice.IsReliable(failures);
    }

    public int Ranks { get; }

    /// <summary>How many ranks may die.</summary>
    public int Failures { get; }

    /// <summary>The tree of the reduce. Each subtree of the root holds one rank of every full group.</summary>
    public BroadcastTree Tree { get; }

    /// <summary>The ranks that are left over for the root's group, besides the root.</summary>
    public int Leftover => (Ranks - 1) % (Failures + 1);

    /// <inheritdoc cref="BroadcastChoice.IsReliable"/>
    public bool IsBroadcastReliable { get; }

    /// <summary>The ranks that exchange their inputs with this one, itself included, in ascending order.</summary>
    public int[] GroupOf(int rank) => rank == 0 || rank >= Ranks - Leftover
        ? [0, .. Enumerable.Range(Ranks - Leftover, Leftover)]
        : [.. Enumerable.Range(rank - ((rank - 1) % (Failures + 1)), Failures + 1)];

    public CorrectedTree<T> Broadcast<T>(int rank) => new(spreading, rank, choice.BuildCorrection(Ranks, Failures));
}
