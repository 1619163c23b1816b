using Tutti.Runtime.Kernels;

namespace Tutti.Planning.Verification;

/// <summary>Chooses the calls on which an algorithm is proved. The choice is the same in every run.</summary>
internal static class Scenarios
{
    // The calls are short, so larger thresholds and costs would all act alike.
    private const long MaxValueRange = 16;
    private const long MinValueRange = 6;

    private static readonly CallVariant[] Variants =
    [
        new(Buffers.Apart, Conversion.None, LayoutKind.Flat, Length.Uneven),
        new(Buffers.InPlace, Conversion.None, LayoutKind.EqualGroups, Length.Uneven, Ordered: true),
        new(Buffers.Mixed, Conversion.Finish, LayoutKind.Shuffled, Length.Short),
        new(Buffers.InPlace, Conversion.PrepareAndFinish, LayoutKind.Shuffled, Length.SeveralPasses, Ordered: true),
        new(Buffers.Mixed, Conversion.None, LayoutKind.Shuffled, Length.SeveralPasses),
        new(Buffers.Apart, Conversion.PrepareAndFinish, LayoutKind.EqualGroups, Length.Short),
        new(Buffers.Apart, Conversion.Finish, LayoutKind.Shuffled, Length.Uneven, Ordered: true),
    ];

    private enum Buffers { Apart, InPlace, Mixed }

    private enum LayoutKind { Flat, EqualGroups, Shuffled }

    private enum Length { Short, Uneven, SeveralPasses }

    /// <summary>Covers every root and every variant; if <paramref name="thorough"/>, every pair of the two.</summary>
    public static IEnumerable<Scenario> For(Algorithm algorithm, int ranks, bool thorough = false)
    {
        int roots = algorithm.Collective.HasRoot ? ranks : 1;
        int count = thorough ? roots * Variants.Length : Math.Max(roots, Variants.Length);
        return Enumerable.Range(0, algorithm.Refusal(RankLayout.Flat(ranks)) is null ? count : 0)
            .Select(index => Numbered(algorithm, ranks, thorough ? index / Variants.Length : index % roots, index));
    }

    /// <summary>Makes one call. Consecutive numbers, or rank counts, run through all variants.</summary>
    public static Scenario Numbered(Algorithm algorithm, int ranks, int root, int number) => Make(
        algorithm, ranks, root, Variants[(number + ranks) % Variants.Length], new Random((ranks << 16) + number));

    private static Scenario Make(Algorithm algorithm, int ranks, int root, CallVariant variant, Random random)
    {
        Collective collective = algorithm.Collective;
        var choice = new AlgorithmChoice(algorithm)
        {
            Parameters = algorithm.Parameters.ToImmutableSortedDictionary(
                parameter => parameter.Name,
                parameter => parameter.Minimum + random.NextInt64(1 + Math.Min(
                    parameter.Maximum - parameter.Minimum,
                    Math.Clamp(2 * parameter.Default, MinValueRange, MaxValueRange)))),
        };
        RankLayout layout = Arrange(ranks, variant.Arrangement, random);
        if (algorithm.Relays && variant.Arrangement != LayoutKind.Flat)
            layout = layout with { Adjacency = RandomTree(layout.Order, random) };
        var regular = new CallShape(collective, ranks, Count(collective, ranks, variant.Length), root);
        if (algorithm.OrdersOnDemand && variant.Ordered)
            regular = regular with { Class = CallClass.Ordered };
        CallShape[] shapes = Shapes(algorithm, regular, random);
        Conversion conversion = collective.Reduces ? variant.Conversion : Conversion.None;
        bool inPasses = variant.Length == Length.SeveralPasses && !shapes[0].CountsAreLocal;
        long copies = algorithm.StagesEveryVector ? ranks : 1;
        long passCount = inPasses ? ((shapes[0].WholeCount / 2) + 1) * copies : long.MaxValue;

        string[] traits =
        [
            $"{ranks} ranks",
            .. collective.HasRoot ? [$"root {root}"] : (string[])[],
            collective.IsIrregular ? "uneven counts" : $"count {shapes[0].Count}",
            variant.Buffers switch
            {
                Buffers.Apart => "out of place",
                Buffers.InPlace => "in place",
                _ => "odd ranks in place",
            },
            .. conversion != Conversion.None ? [$"conversion {conversion}"] : (string[])[],
            .. regular.Class == CallClass.Ordered ? ["an operator that does not commute"] : (string[])[],
            .. inPasses ? [$"passes of {passCount}"] : (string[])[],
            .. choice.Parameters.Select(parameter => $"{parameter.Key}={parameter.Value}"),
            $"order {string.Join(' ', layout.Order)}",
            $"groups {string.Join(' ', layout.Groups)}",
        ];
        return new Scenario(string.Join(", ", traits), ExchangeCounts([.. shapes.Select((shape, rank) =>
            new ScheduleRequest(choice, shape, layout, rank)
            {
                InPlace = variant.Buffers == Buffers.InPlace || (variant.Buffers == Buffers.Mixed && rank % 2 == 1),
                Conversion = conversion,
                PassCount = passCount,
            })]));
    }

    /// <summary>Runs the ranks' count exchange, each from its own view of the call.</summary>
    private static ImmutableArray<ScheduleRequest> ExchangeCounts(ImmutableArray<ScheduleRequest> requests)
    {
        if (requests[0].Choice.Algorithm.BeginCountExchange is null)
            return requests;
        ImmutableArray<int> order = requests[0].Order;
        var exchange = new InMemoryCountExchange(order.Select(rank => requests[rank].BeginCountExchange()!));
        return [.. requests.Select(each => each with { CountExchange = exchange.Exchanges[order.IndexOf(each.Rank)] })];
    }

    private static long Count(Collective collective, int ranks, Length length) => length switch
    {
        _ when collective == Collective.Barrier => 1,
        Length.Short => collective.HasBlocks ? 1 : (ranks + 1) / 2,
        _ => collective.HasBlocks ? 3 : (2 * ranks) + 3,
    };

    private static RankLayout Arrange(int ranks, LayoutKind arrangement, Random random)
    {
        int[] order = [.. Enumerable.Range(0, ranks)];
        switch (arrangement)
        {
            case LayoutKind.EqualGroups:
                int[] divisors = [.. Enumerable.Range(1, ranks).Where(each => ranks % each == 0)];
                int groups = divisors[random.Next(Math.Min(1, divisors.Length - 1), divisors.Length)];
                return new RankLayout(
                    [.. order.OrderBy(rank => rank % groups)], [.. order.Select(rank => rank % groups)]);
            case LayoutKind.Shuffled:
                random.Shuffle(order);
                int max = random.Next(2, 7);
                return new RankLayout([.. order], [.. order.Select(_ => random.Next(max))]);
            default:
                return RankLayout.Flat(ranks);
        }
    }

    private static Adjacency RandomTree(ImmutableArray<int> ranks, Random random) => new(
        Enumerable.Range(1, ranks.Length - 1).Select(place =>
            ImmutableArray.Create(ranks[place], ranks[random.Next(Math.Max(place - 3, 0), place)])),
        needsRelays: true);

    private static CallShape[] Shapes(Algorithm algorithm, CallShape shape, Random random)
    {
        int[] ranks = [.. Enumerable.Range(0, shape.Ranks)];
        if (!shape.Collective.IsIrregular)
            return [.. ranks.Select(_ => shape)];
        if (shape.Collective.Regular == Collective.AllToAll)
            return ExchangeShapes(shape with { Class = CallClass.LocalCounts }, random);

        var counts = new BlockCounts([.. ranks.Select(_ => random.NextInt64(4))]);
        if (!algorithm.ServesLocalCounts || random.Next(2) == 0)
            return [.. ranks.Select(_ => shape with { Counts = counts })];
        return [.. ranks.Select(rank => shape with
        {
            Class = CallClass.LocalCounts,
            Counts = rank == shape.Root ? counts : new BlockCounts(shape.Ranks, [(rank, counts[rank])]),
        })];
    }

    private static CallShape[] ExchangeShapes(CallShape shape, Random random)
    {
        bool sparse = shape.Collective == Collective.NeighborExchange;
        (int From, int To, long Count)[] blocks =
        [
            .. from sender in Enumerable.Range(0, shape.Ranks)
               from receiver in Enumerable.Range(0, shape.Ranks)
               where !sparse || random.Next(3) == 0
               select (sender, receiver, random.NextInt64(4)),
        ];
        if (sparse)
            random.Shuffle(blocks);

        var sent = blocks.ToLookup(block => block.From, block => (block.To, block.Count));
        var received = blocks.ToLookup(block => block.To, block => (block.From, block.Count));
        return [.. Enumerable.Range(0, shape.Ranks).Select(rank => shape with
        {
            Counts = new BlockCounts(shape.Ranks, sent[rank]),
            ReceiveCounts = new BlockCounts(shape.Ranks, received[rank]),
        })];
    }

    private sealed record CallVariant(
        Buffers Buffers, Conversion Conversion, LayoutKind Arrangement, Length Length, bool Ordered = false);
}
