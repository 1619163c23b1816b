namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>Allreduces the largest count m, and then gathers blocks padded to it as if they were equal.</summary>
/// <remarks>The cost is 3⌈log p⌉·α + p·m·β, which is the baseline that an irregular gather must beat.</remarks>
internal sealed class Padded(int me, GatherProblem call) : CountExchange(me, call)
{
    private long largest;

    // The shape of this tree does not depend on the sizes.
    private GatherTree Tree { get; } =
        new GatherProblem([.. new long[call.Ranks]], call.Root).Solve(Adaptive.Oblivious);

    public override IEnumerable<ExchangeRound> Rounds()
    {
        // In this algorithm, a summary's Own field is the largest block of its range.
        RangeSummary mine = RangeSummary.Of(Rank, Call.Sizes[Rank]);
        foreach (int child in Tree.ChildrenOf(Rank))
        {
            yield return new ExchangeRound(Level(child)) { From = child };
            if (!Accepts(Tree.Subtree(child)))
                yield break;
            mine = mine.Merge(Received) with { Own = Math.Max(mine.Own, Received.Own) };
        }

        int last = 2 * Level(Call.Ranks, 0) + 1;
        if (Tree.ParentOf(Rank) is { } parent)
        {
            yield return new ExchangeRound(Level(Rank)) { To = parent, Sent = mine };
            yield return new ExchangeRound(last - Level(Rank)) { From = parent };
            mine = Received;
        }

        foreach (int child in Tree.ChildrenOf(Rank).Reverse())
            yield return new ExchangeRound(last - Level(child)) { To = child, Sent = mine };
        largest = mine.Own;
    }

    public GatherNode NodeOf(Team team, Workspace work, bool gathers)
    {
        long count = largest / work.ElementBytes;
        Region Pad(int rank)
        {
            Region known = rank == Rank || Rank == Root ? work.Blocks[rank] : Region.Empty;
            Region padding = team.Scratch(count - known.Count);
            if (gathers ? rank == Rank : Rank == Root)
                team.Emit(new Step(StepKind.Clear) { Target = padding, AfterPrevious = true });
            return Region.Concat(known, padding);
        }

        var blocks = new Region[team.Size];
        foreach (int rank in Tree.Subtree(Rank))
            blocks[rank] = Pad(rank);
        return Tree.NodeOf(team, blocks);
    }

    private static int Level(int one, int other) => int.Log2(one ^ other);

    /// <summary>The level on which a rank's range joins its parent's.</summary>
    private int Level(int child) => Level(child, Tree.ParentOf(child)!.Value);
}
