using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>Allreduces the largest count m, and then gathers blocks padded to it as if they were equal.</summary>
/// <remarks>It costs 3⌈log p⌉·α + p·m·β, and is the yardstick that a real irregular gather must beat.</remarks>
internal sealed class Padded(int me, GatherProblem call) : Briefing(me, call)
{
    private long largest;

    // The shape of this tree does not depend on the sizes.
    private GatherTree Tree { get; } =
        new GatherProblem([.. new long[call.Ranks]], call.Root).Solve(Adaptive.Oblivious);

    public override IEnumerable<Round> Rounds()
    {
        // Here a tally's own block is the largest in its range.
        Tally mine = Tally.Of(Me, Call.Sizes[Me]);
        foreach (int child in Tree.ChildrenOf(Me))
        {
            yield return new Round(Level(child)) { From = child };
            if (!Accepts(Tree.Subtree(child)))
                yield break;
            mine = mine.Absorb(Heard) with { Own = Math.Max(mine.Own, Heard.Own) };
        }

        int last = 2 * Level(Call.Ranks, 0) + 1;
        if (Tree.ParentOf(Me) is { } parent)
        {
            yield return new Round(Level(Me)) { To = parent, Told = mine };
            yield return new Round(last - Level(Me)) { From = parent };
            mine = Heard;
        }

        foreach (int child in Tree.ChildrenOf(Me).Reverse())
            yield return new Round(last - Level(child)) { To = child, Told = mine };
        largest = mine.Own;
    }

    public Junction JunctionOf(Team team, Workspace work, bool gathers)
    {
        long count = largest / work.ElementBytes;
        Region Pad(int rank)
        {
            Region known = rank == Me || Me == Root ? work.Blocks[rank] : Region.Empty;
            Region padding = team.Scratch(count - known.Count);
            if (gathers ? rank == Me : Me == Root)
                team.Emit(new Step(StepKind.Clear) { Target = padding, InTurn = true });
            return Region.Concat(known, padding);
        }

        var blocks = new Region[team.Size];
        foreach (int rank in Tree.Subtree(Me))
            blocks[rank] = Pad(rank);
        return Tree.JunctionOf(team, blocks);
    }

    private static int Level(int one, int other) => int.Log2(one ^ other);

    /// <summary>The level on which a rank's range joins its parent's.</summary>
    private int Level(int child) => Level(child, Tree.ParentOf(child)!.Value);
}
