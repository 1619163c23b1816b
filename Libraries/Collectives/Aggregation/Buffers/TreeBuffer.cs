using System.Numerics;

namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>Puts each packet at its leaf of a binary tree. The later sibling combines both and moves up.</summary>
/// <remarks>
/// The tree is that of reproducible communicators: the first children pair up until a power of two is left, and then
/// neighbours join. Nodes are numbered as in a heap, from 1.
/// </remarks>
internal sealed class TreeBuffer(AggregatedCall call, int children) : BlockBuffer(children, 2 * children)
{
    private readonly int[] ready = new int[children];

    public static int LeafOf(int child, int children)
    {
        int core = 1 << BitOperations.Log2((uint)children), pairs = children - core;
        return child < 2 * pairs ? 2 * core + child : core + child - pairs;
    }

    protected override bool Place(int child, Payload? payload, out Payload? total)
    {
        total = null;
        for (int node = LeafOf(child, Children); node > 1; node /= 2)
        {
            Cells[node] = payload;
            if (Interlocked.Increment(ref ready[node / 2]) == 1)
                return false;
            payload = call.Combine(Take(node & ~1), Take(node | 1));
        }

        total = payload;
        return true;
    }
}
