namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Bruck's allgather: a rank holds the blocks of the next d ranks, and d grows k-fold on each level.</summary>
/// <remarks>
/// Any rank count. There are ⌈log_k p⌉ levels of up to k-1 messages. With k = 2, allgather and reduce-scatter cost
/// ⌈log p⌉·α + n(p-1)/p·β, and allreduce twice that.
/// </remarks>
internal static class BruckAllGather
{
    private static readonly Parameter Radix =
        new("radix", "One more than a rank's messages on each level.", 2, 2, 64) { Symbol = "k" };

    public static IEnumerable<Algorithm> Entries =>
        new Family("bruck", "What a rank holds grows by a fixed factor on each level; for small vectors.")
        {
            Aliases = ["k-bruck"],
            Parameters = [Radix],
            Variants = ranks =>
                ((int[])[2, 3, 4, 8]).Select(radix => new Variant(CostOf(ranks, radix), (Radix, radix))),
        }.FromAllGather((team, work) => Run(team, work.Blocks, work.ValueOf(Radix)));

    public static void Run(Team team, Region[] blocks, int radix)
    {
        Region Blocks(int first, int count) =>
            Region.Concat(Enumerable.Range(first, count).Select(distance => blocks[team.Ahead(distance)]));

        foreach ((int held, int distance) in Messages(team.Size, radix))
        {
            int count = Math.Min(held, team.Size - distance);
            team.Send(team.Ahead(-distance), Blocks(0, count));
            team.Receive(team.Ahead(distance), Blocks(distance, count));
        }
    }

    private static IEnumerable<(int Held, int Distance)> Messages(int ranks, int radix)
    {
        for (int held = 1; held < ranks; held *= radix)
        {
            for (int distance = held; distance < Math.Min(held * radix, ranks); distance += held)
                yield return (held, distance);
        }
    }

    // Every rank also receives between its sends, so two more messages on a level take as long as a hop.
    private static Cost CostOf(int ranks, int radix)
    {
        int messages = Messages(ranks, radix).Count();
        int levels = Messages(ranks, radix).Count(each => each.Held == each.Distance);
        return Cost.OfBlocks(ranks, messages) with { Depth = Math.Max(levels, messages / 2.0) };
    }
}
