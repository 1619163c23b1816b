using System.Numerics;

namespace Tutti.Planning.Verification;

/// <summary>Numbers reduction trees so that equal trees have equal numbers. Tree r is rank r's input alone.</summary>
internal sealed class ReductionTrees(int ranks)
{
    private readonly List<(int Left, int Right)> sums = [];
    private readonly Dictionary<(int Left, int Right), int> numbers = [];

    public int Sum(int left, int right)
    {
        if (numbers.TryAdd((left, right), ranks + sums.Count))
            sums.Add((left, right));
        return numbers[(left, right)];
    }

    /// <summary>The contributing ranks, from left to right.</summary>
    public List<int> Leaves(int tree)
    {
        List<int> leaves = [];
        Stack<int> pending = new([tree]);
        while (pending.TryPop(out int next))
        {
            if (next < ranks)
            {
                leaves.Add(next);
                continue;
            }

            pending.Push(sums[next - ranks].Right);
            pending.Push(sums[next - ranks].Left);
        }

        return leaves;
    }

    public string Describe(int tree) =>
        tree < ranks ? $"{tree}" : $"({Describe(sums[tree - ranks].Left)}+{Describe(sums[tree - ranks].Right)})";

    /// <summary>The reproducible tree: the first ranks pair up to leave a power of two, then neighbours join.</summary>
    public int SharedTotal()
    {
        int pairs = ranks - (1 << BitOperations.Log2((uint)ranks));
        return JoinNeighbours([
            .. Enumerable.Range(0, pairs).Select(pair => Sum(2 * pair, (2 * pair) + 1)),
            .. Enumerable.Range(2 * pairs, ranks - (2 * pairs))]);
    }

    /// <summary>The reproducible prefix of the first ranks: neighbours join, level by level.</summary>
    public int SharedPrefix(int contributors) => JoinNeighbours([.. Enumerable.Range(0, contributors)]);

    private int JoinNeighbours(int[] level) =>
        level is [int top] ? top : JoinNeighbours([.. level.Chunk(2).Select(pair => pair.Aggregate(Sum))]);
}
