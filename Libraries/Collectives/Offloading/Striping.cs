namespace Tutti.Collectives.Offloading;

/// <summary>Builds a communicator's aggregation trees: one for each stripe of blocks.</summary>
/// <remarks>
/// After Graham et al., <i>Scalable Hierarchical Aggregation Protocol (SHArP)</i>. A tree follows the network's levels,
/// such as zone and rack. Each of its nodes goes to the aggregator that would be the least busy for its bandwidth.
/// </remarks>
internal sealed class Striping
{
    public const int MostStripes = 32;

    // A longer cycle of stripes needs a wider window, so it must spread the load this much better.
    private const double Margin = 0.97;

    private readonly Vicinity vicinity;
    private readonly int[] aggregators;
    private readonly bool isTiered;
    private readonly Dictionary<int, int> children;
    private int rootChildren;

    private Striping(Vicinity vicinity, int[] aggregators, bool isTiered)
    {
        (this.vicinity, this.aggregators, this.isTiered) = (vicinity, aggregators, isTiered);
        children = aggregators.ToDictionary(aggregator => aggregator, _ => 0);
        rootChildren = vicinity.MemberCount;
    }

    /// <summary>
    /// Keeps the aggregators in the smallest part of the network that holds all members and has any, so that no data
    /// leaves that part.
    /// </summary>
    public static int[] Trim(Vicinity vicinity, IEnumerable<int> aggregators)
    {
        int[] near = [.. aggregators];
        foreach (int[] level in vicinity.Levels.TakeWhile(level => vicinity.Members.All(m => level[m] == level[0])))
            near = Array.FindAll(near, each => level[each] == level[0]) is [_, ..] nearer ? nearer : near;
        return near;
    }

    /// <summary>The shortest cycle of trees that loads the aggregators about as evenly as any.</summary>
    /// <param name="vicinity">The network.</param>
    /// <param name="aggregators">Those to use.</param>
    /// <param name="isTiered">Whether a rack's own aggregator reduces its data first. If not, trees are flat.</param>
    /// <param name="most">The longest cycle.</param>
    /// <param name="isAllowed">Which trees may be used. If none may, the cycle is empty.</param>
    public static Branch[] Build(
        Vicinity vicinity, int[] aggregators, bool isTiered, int most, Func<Branch, bool> isAllowed)
    {
        var striping = new Striping(vicinity, aggregators, isTiered);
        List<Branch> trees = [];
        (int count, double toBeat) = (0, double.PositiveInfinity);
        while (trees.Count < Math.Min(most, MostStripes) && striping.NextTree(isAllowed) is { } tree)
        {
            trees.Add(tree);
            if (aggregators.Max(each => striping.Busyness(each, more: 0)) / trees.Count is var busiest
                && busiest < toBeat)
                (count, toBeat) = (trees.Count, Margin * busiest);
        }

        return [.. trees.Take(count)];
    }

    private static Branch Node(int aggregator, List<Branch> below) =>
        new(aggregator, [.. below.OrderBy(branch => branch.FirstMember)]);

    private double Busyness(int aggregator, int more) => (children[aggregator] + more) / vicinity.IntakeOf(aggregator);

    private Branch? NextTree(Func<Branch, bool> isAllowed)
    {
        Branch? tree = aggregators.OrderBy(each => Busyness(each, rootChildren))
            .Select(root => Node(root, Gather([.. vicinity.Members], depth: 0, root, [.. aggregators.Except([root])])))
            .FirstOrDefault(isAllowed);
        foreach (Branch node in tree?.Nodes ?? [])
            children[node.Party] += node.Children.Length;
        rootChildren = tree?.Children.Length ?? 0;
        return tree;
    }

    /// <summary>What some members send upward, once their own parts of the network have reduced all they can.</summary>
    private List<Branch> Gather(int[] members, int depth, int root, List<int> free)
    {
        if (!isTiered || members.Length == 1)
            return [.. members.Select(member => new Branch(member, []))];

        int[] level = vicinity.Levels[depth];
        List<Branch> branches = [];
        foreach (IGrouping<int, int> part in members.GroupBy(member => level[member]))
        {
            List<Branch> below = Gather([.. part], depth + 1, root, free);
            List<int> local = free.FindAll(each => level[each] == part.Key);
            if (below.Count > 1 && local.Count > 0 && level[root] != part.Key)
            {
                int chosen = local.MinBy(each => Busyness(each, below.Count));
                free.Remove(chosen);
                below = [Node(chosen, below)];
            }

            branches.AddRange(below);
        }

        return branches;
    }
}
