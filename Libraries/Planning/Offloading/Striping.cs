namespace Tutti.Planning.Offloading;

/// <summary>Builds a communicator's aggregation trees: one for each stripe of blocks.</summary>
/// <remarks>
/// After Graham et al., <i>Scalable Hierarchical Aggregation Protocol (SHArP)</i>. A tree follows the network's levels,
/// such as zone and rack. Each of its nodes goes to the aggregator that would be the least busy for its bandwidth.
/// </remarks>
internal sealed class Striping
{
    public const int MaxStripes = 32;

    // A longer cycle of stripes needs a wider window, so it must spread the load this much better.
    private const double Margin = 0.97;

    private readonly AggregationNetwork network;
    private readonly int[] aggregators;
    private readonly bool isTiered;
    private readonly Dictionary<int, int> children;
    private int rootChildren;

    private Striping(AggregationNetwork network, int[] aggregators, bool isTiered)
    {
        (this.network, this.aggregators, this.isTiered) = (network, aggregators, isTiered);
        children = aggregators.ToDictionary(aggregator => aggregator, _ => 0);
        rootChildren = network.MemberCount;
    }

    /// <summary>
    /// Keeps the aggregators in the smallest part of the network that holds all members and has any, so that no data
    /// leaves that part.
    /// </summary>
    public static int[] Trim(AggregationNetwork network, IEnumerable<int> aggregators)
    {
        int[] near = [.. aggregators];
        foreach (int[] level in network.Levels.TakeWhile(level => network.Members.All(m => level[m] == level[0])))
            near = Array.FindAll(near, each => level[each] == level[0]) is [_, ..] nearer ? nearer : near;
        return near;
    }

    /// <summary>Builds the shortest cycle of trees that loads the aggregators about as evenly as any.</summary>
    /// <param name="network">The network.</param>
    /// <param name="aggregators">The aggregators to use.</param>
    /// <param name="isTiered">Whether a rack's own aggregator reduces its data first. If not, trees are flat.</param>
    /// <param name="max">The longest cycle.</param>
    /// <param name="isAllowed">Which trees may be used. If none may, the cycle is empty.</param>
    public static AggregationNode[] Build(
        AggregationNetwork network, int[] aggregators, bool isTiered, int max, Func<AggregationNode, bool> isAllowed)
    {
        var striping = new Striping(network, aggregators, isTiered);
        List<AggregationNode> trees = [];
        (int count, double toBeat) = (0, double.PositiveInfinity);
        while (trees.Count < Math.Min(max, MaxStripes) && striping.NextTree(isAllowed) is { } tree)
        {
            trees.Add(tree);
            if (aggregators.Max(each => striping.Utilization(each, more: 0)) / trees.Count is var busiest
                && busiest < toBeat)
                (count, toBeat) = (trees.Count, Margin * busiest);
        }

        return [.. trees.Take(count)];
    }

    private static AggregationNode Node(int aggregator, List<AggregationNode> below) =>
        new(aggregator, [.. below.OrderBy(node => node.FirstMember)]);

    private double Utilization(int aggregator, int more) =>
        (children[aggregator] + more) / network.IngressRateOf(aggregator);

    private AggregationNode? NextTree(Func<AggregationNode, bool> isAllowed)
    {
        AggregationNode? tree = aggregators.OrderBy(each => Utilization(each, rootChildren))
            .Select(root => Node(root, Gather([.. network.Members], depth: 0, root, [.. aggregators.Except([root])])))
            .FirstOrDefault(isAllowed);
        foreach (AggregationNode node in tree?.Nodes ?? [])
            children[node.Endpoint] += node.Children.Length;
        rootChildren = tree?.Children.Length ?? 0;
        return tree;
    }

    /// <summary>The nodes that send some members' data upward, after nearby aggregators have reduced it.</summary>
    private List<AggregationNode> Gather(int[] members, int depth, int root, List<int> free)
    {
        if (!isTiered || members.Length == 1)
            return [.. members.Select(member => new AggregationNode(member, []))];

        int[] level = network.Levels[depth];
        List<AggregationNode> nodes = [];
        foreach (IGrouping<int, int> part in members.GroupBy(member => level[member]))
        {
            List<AggregationNode> below = Gather([.. part], depth + 1, root, free);
            List<int> local = free.FindAll(each => level[each] == part.Key);
            if (below.Count > 1 && local.Count > 0 && level[root] != part.Key)
            {
                int chosen = local.MinBy(each => Utilization(each, below.Count));
                free.Remove(chosen);
                below = [Node(chosen, below)];
            }

            nodes.AddRange(below);
        }

        return nodes;
    }
}
