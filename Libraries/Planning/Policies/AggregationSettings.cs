namespace Tutti.Planning.Policies;

/// <summary>How an aggregator's cores combine a block. The numbers are those of the wire contract.</summary>
internal enum Buffering
{
    SingleBuffer = 1,
    MultiBuffer,
    TreeBuffer,
}

/// <summary>A rule's settings for a communicator's use of aggregators. A null setting is left to later rules.</summary>
internal sealed record AggregationSettings
{
    public const int MinBlockBytes = 4 << 10;

    private const int MaxBlockBytes = 1 << 20;
    private const int MaxWindow = 1024;

    /// <summary>Whether floats may be reduced in the order of their arrival, so that their bits vary.</summary>
    public bool? ArrivalOrder { get; init; }

    public Buffering? Strategy { get; init; }

    public int? BlockBytes { get; init; }

    /// <summary>The number of blocks that an agent may have in flight.</summary>
    public int? Window { get; init; }

    /// <summary>The settings as keys and values that <see cref="Read"/> reads back the same.</summary>
    public (string Key, object? Value)[] Entries =>
    [
        ("arrivalOrder", ArrivalOrder?.ToString().ToLowerInvariant()),
        ("strategy", Strategy is { } strategy ? NameOf(strategy) : null),
        ("block", BlockBytes),
        ("window", Window),
    ];

    public static string NameOf(Buffering strategy) =>
        strategy.ToString().ToLowerInvariant().Replace("buffer", "-buffer", StringComparison.Ordinal);

    /// <summary>Takes each setting from the first rule that has it.</summary>
    public static AggregationSettings Of(IEnumerable<Rule> rules) => rules
        .Select(rule => rule.Aggregation)
        .OfType<AggregationSettings>()
        .Aggregate(new AggregationSettings(), (earlier, later) => new()
        {
            ArrivalOrder = earlier.ArrivalOrder ?? later.ArrivalOrder,
            Strategy = earlier.Strategy ?? later.Strategy,
            BlockBytes = earlier.BlockBytes ?? later.BlockBytes,
            Window = earlier.Window ?? later.Window,
        });

    public static AggregationSettings? Read(DocumentNode? node)
    {
        if (node is null)
            return null;
        if (node.Mapping is not [_, ..])
        {
            node.Report(
                "'aggregation' holds settings, such as {arrivalOrder: true}. " +
                "To choose, write 'force: aggregation-tree' or 'forbid: aggregation'.");
            return null;
        }

        DocumentFields fields = node.Fields("arrivalOrder", "strategy", "block", "window");
        return new()
        {
            ArrivalOrder = fields["arrivalOrder"]?.Flag(),
            Strategy = fields["strategy"]?.As(ParseStrategy),
            BlockBytes = (int?)fields["block"]?.As(
                Quantity.ParseSize,
                bytes => bytes is >= MinBlockBytes and <= MaxBlockBytes && long.IsPow2(bytes),
                "use a power of two from 4 KiB to 1 MiB"),
            Window = (int?)fields["window"]?.As(
                Quantity.ParseInteger, blocks => blocks is >= 1 and <= MaxWindow, $"use 1 to {MaxWindow}"),
        };
    }

    private static Buffering ParseStrategy(string text) =>
        Array.Find(Enum.GetValues<Buffering>(), each => Names.Match(NameOf(each), text)) is not 0 and var strategy
            ? strategy
            : throw new FormatException(
                $"There is no strategy {Names.Quote(text)}. Write single-buffer, multi-buffer or tree-buffer.");
}
