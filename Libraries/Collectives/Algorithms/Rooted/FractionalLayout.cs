namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>A binary tree whose nodes are chains of ranks: each has a child below it and one to its right.</summary>
internal sealed class FractionalLayout
{
    private readonly ChainNode[] nodeOf;

    private FractionalLayout(int ranks, int length) => (nodeOf, Length) = (new ChainNode[ranks], length);

    /// <summary>The ranks in a chain. Only leaves have fewer.</summary>
    public int Length { get; }

    /// <summary>The shallowest tree. A chain is followed by all ranks below it, then all to its right.</summary>
    public static FractionalLayout Flat(int ranks, int length)
    {
        var layout = new FractionalLayout(ranks, length);
        layout.Grow([.. Enumerable.Range(0, ranks)]);
        return layout;
    }

    /// <summary>
    /// Builds a tree of one chain from each group. A group's other ranks form a tree of their own, which is attached to
    /// a chain with a free child: the group's own if possible.
    /// </summary>
    public static FractionalLayout Tiered(int[][] groups, int length)
    {
        length = Math.Min(length, groups.Min(group => group.Length));
        var layout = new FractionalLayout(groups.Sum(group => group.Length), length);
        ChainNode[] chains = [.. groups.Select(group => layout.Add(group[..length]))];
        PriorityQueue<ChainNode, (int Step, int Serial)> places = new();
        foreach ((int index, ChainNode chain) in chains.Index())
        {
            if (places.TryDequeue(out ChainNode? parent, out (int Step, int) reached))
                parent.AddChild(chain);
            places.Enqueue(chain, (reached.Step + length, index));
            places.Enqueue(chain, (reached.Step + length + 1, index));
        }

        foreach ((int[] group, ChainNode chain) in groups.Zip(chains).OrderBy(pair => !pair.Second.HasRoom).ToArray())
        {
            if (group.Length > length)
                (chain.HasRoom ? chain : chains.First(other => other.HasRoom)).AddChild(layout.Grow(group[length..]));
        }

        return layout;
    }

    /// <summary>The number of ranks that can hold the first packet after each step, until all do.</summary>
    public static List<int> RanksReached(int ranks, int length)
    {
        List<int> reach = [1];
        for (int step = 1; reach[^1] < ranks; step++)
            reach.Add(step <= length ? step + 1 : length + reach[step - length] + reach[step - length - 1]);
        return reach;
    }

    public ChainPosition PositionOf(int rank)
    {
        ChainNode node = nodeOf[rank];
        int place = Array.IndexOf(node.Members, rank);
        int[] sources = node.Parent switch
        {
            _ when place > 0 => [node.Members[place - 1]],
            null => [],
            var parent => parent.Below == node ? [parent.Members[^1]] : parent.Members,
        };
        int? next = place + 1 < node.Members.Length ? node.Members[place + 1] : node.Below?.Members[0];
        return new ChainPosition(place, sources, next, node.Right?.Members[0]);
    }

    private ChainNode Grow(int[] ranks)
    {
        List<int> reach = RanksReached(ranks.Length, Length);
        ChainNode? Build(int first, int count, int stepsLeft)
        {
            if (count == 0)
                return null;
            int own = Math.Min(Length, count);
            int below = stepsLeft < Length ? 0 : Math.Min(count - own, reach[stepsLeft - Length]);
            ChainNode node = Add(ranks[first..(first + own)]);
            node.AddChild(Build(first + own, below, stepsLeft - Length));
            node.AddChild(Build(first + own + below, count - own - below, stepsLeft - Length - 1));
            return node;
        }

        return Build(0, ranks.Length, reach.Count - 1)!;
    }

    private ChainNode Add(int[] members)
    {
        var node = new ChainNode(members);
        foreach (int member in members)
            nodeOf[member] = node;
        return node;
    }

    private sealed class ChainNode(int[] members)
    {
        public int[] Members => members;

        public ChainNode? Parent { get; private set; }

        public ChainNode? Below { get; private set; }

        public ChainNode? Right { get; private set; }

        public bool HasRoom => Right is null;

        public void AddChild(ChainNode? child)
        {
            child?.Parent = this;
            if (Below is null)
                Below = child;
            else
                Right = child;
        }
    }
}

/// <summary>One rank's neighbours in a fractional tree.</summary>
/// <param name="Index">The rank's index in its chain.</param>
/// <param name="Sources">The ranks that send it the packets, in turn.</param>
/// <param name="Next">The rank to which it forwards every packet.</param>
/// <param name="Right">The rank that gets the packets whose number, modulo the chain's length, is the index.</param>
internal sealed record ChainPosition(int Index, int[] Sources, int? Next, int? Right);
