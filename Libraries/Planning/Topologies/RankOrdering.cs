namespace Tutti.Planning.Topologies;

/// <summary>Orders and groups ranks by locality.</summary>
internal static class RankOrdering
{
    // How far along the ring a rank may move to get away from a slow partner.
    private const int MaxMove = 32;

    /// <summary>
    /// Groups the ranks and, unless an order is given, keeps neighbours together and slow pairs apart.
    /// </summary>
    public static RankLayout Of(RankNetwork network, IReadOnlyList<int>? order = null)
    {
        List<int[]> levels = network.Levels.ConvertAll(NumberByAppearance);

        // The outermost level that divides the ranks at all has the links on which traffic costs most.
        int[] groups = levels.Find(level => level.Max() > 0) is { } outermost && outermost.Max() < network.Ranks - 1
            ? outermost
            : new int[network.Ranks];
        return new RankLayout([.. order ?? ByLocality(network, levels, groups)], [.. groups])
        {
            Adjacency = AdjacencyOf(network),
        };
    }

    private static Adjacency? AdjacencyOf(RankNetwork network)
    {
        Adjacency? adjacency = network.Adjacency;
        if (adjacency is not { NeedsRelays: true })
            return adjacency;
        int[] cutOff =
            [.. Enumerable.Range(1, network.Ranks - 1).Except(adjacency.SpanningTree(0).Select(edge => edge.Child))];
        return cutOff is [] ? adjacency : throw new PlanningException(
            $"Rank 0 on {network.HostOf(0)} has no way to rank {cutOff[0]} on {network.HostOf(cutOff[0])}: " +
            "the topology says 'relay: true', and only hosts with a rank relay. Put a rank on each host in between.");
    }

    private static int[] ByLocality(RankNetwork network, List<int[]> levels, int[] groups)
    {
        if (network.WalkOrder is { } walkOrder)
        {
            int[] arrival = new int[network.Ranks];
            Array.Fill(arrival, int.MaxValue);
            for (int rank = 0; rank < network.Ranks; rank++)
                arrival[levels[0][rank]] = Math.Min(arrival[levels[0][rank]], walkOrder[rank]);
            levels = [Array.ConvertAll(levels[0], set => arrival[set]), walkOrder, .. levels];
        }

        int[] order = [.. Enumerable.Range(0, network.Ranks)];
        Array.Sort(order, (one, other) =>
            levels.Find(level => level[one] != level[other]) is { } parting
                ? parting[one] - parting[other]
                : one - other);
        SeparateSlowPairs(order, network, groups);
        return order;
    }

    private static void SeparateSlowPairs(int[] order, RankNetwork network, int[] groups)
    {
        int count = order.Length;

        // A slow pair that closes the ring costs least, since chains do not use that link.
        int Penalty(int place) =>
            !network.IsSlow(order[place], order[(place + 1) % count]) ? 0 : place == count - 1 ? 1 : 2;
        int PenaltyAround(int one, int other) =>
            ((int[])[(one + count - 1) % count, one, (other + count - 1) % count, other]).Distinct().Sum(Penalty);

        bool TrySwap(int one, int other)
        {
            if (groups[order[one]] != groups[order[other]])
                return false;
            int before = PenaltyAround(one, other);
            (order[one], order[other]) = (order[other], order[one]);
            if (PenaltyAround(one, other) < before)
                return true;
            (order[one], order[other]) = (order[other], order[one]);
            return false;
        }

        // Every swap lowers the penalty, so the loop ends.
        for (bool improved = true; improved;)
        {
            improved = false;
            for (int place = 0; place < count; place++)
            {
                int next = (place + 1) % count;
                for (int distance = 1; distance < Math.Min(count, MaxMove) && Penalty(place) > 0; distance++)
                    improved |= TrySwap(next, (next + distance) % count)
                        || TrySwap(place, (place + count - distance) % count);
            }
        }
    }

    public static int[] NumberByAppearance(int[] sets)
    {
        Dictionary<int, int> numbers = [];
        return Array.ConvertAll(sets, set => numbers.TryAdd(set, numbers.Count) ? numbers.Count - 1 : numbers[set]);
    }
}
