using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Simulation.Fabrics;

namespace Tutti.Cli.Simulation.Fabrics;

/// <summary>The flags that describe a fat tree, its aggregators and its other traffic.</summary>
internal sealed class FabricFlags
{
    private const int MaxSwitches = 256, MaxHosts = 4096, MaxAggregators = 256, MaxCores = 256;

    private readonly Option<string> bandwidth =
        Flags.Text("--bandwidth", "RATE", "Fat tree: of every link. Default: 100Gbit/s.");

    private readonly Option<string> latency =
        Flags.Text("--latency", "TIME", "Fat tree: of every link. Default: 50ns.");

    private readonly Option<string> buffer = Flags.Text(
        "--buffer", "SIZE", "Fat tree: routing leaves an uplink with over half of this queued. Default: 64K.");

    private readonly Option<string> background =
        Flags.Text("--background", "N", "Fat tree: so many other hosts send to each other meanwhile. Default: 0.");

    private readonly Option<string> aggregators =
        Flags.Text("--aggregators", "N", "Fat tree: aggregate in N processes on hosts of their own, not in switches.");

    private readonly Option<string> aggregatorBandwidth = Flags.Text(
        "--aggregator-bandwidth", "RATE,...", "Of each aggregator's link; the last rate serves the rest.");

    private readonly Option<string> aggregatorCores =
        Flags.Text("--aggregator-cores", "N", "The cores of each aggregator. Default: 1.");

    private readonly Option<string> aggregatorSpeed =
        Flags.Text("--aggregator-speed", "RATE", "What one such core can reduce. Default: no limit.");

    public Option<string> Shape { get; } = Flags.Text(
        "--fat-tree", "L,H,S", "Simulate packets on L leaf switches of H hosts each, and S spines. Default: 32,32,32.");

    public IEnumerable<Option> All =>
    [
        Shape, bandwidth, latency, buffer, background, aggregators, aggregatorBandwidth, aggregatorCores,
        aggregatorSpeed,
    ];

    /// <summary>Reads a whole number, and refuses one outside its range.</summary>
    public static int Within(string name, string text, long min, long max, Func<string, long>? parse = null) =>
        new GivenText(text, name).As(parse ?? Quantity.ParseInteger) is var value && value >= min && value <= max
            ? (int)value
            : throw CommandException.BadUsage($"{name} must be from {min} to {max}, not {value}.");

    public static int? Within(ParseResult parsed, Option<string> flag, long min, long max) =>
        parsed.GetValue(flag) is { } text ? Within(flag.Name, text, min, max) : null;

    public FatTree ReadFatTree(ParseResult parsed)
    {
        string[] numbers = new GivenText(parsed.GetValue(Shape) ?? "32,32,32", Shape.Name).As(NumberList.Split);
        if (numbers is not [var leavesText, var hostsText, var spinesText])
            throw CommandException.BadUsage("--fat-tree takes leaves, hosts per leaf and spines, such as 8,16,4.");
        int leaves = Within("--fat-tree: the leaves", leavesText, 1, MaxSwitches);
        var tree = new FatTree(
            leaves,
            Within("--fat-tree: the hosts per leaf", hostsText, 1, MaxHosts / leaves),
            Within("--fat-tree: the spines", spinesText, leaves == 1 ? 0 : 1, MaxSwitches));
        return tree with
        {
            Bandwidth = parsed.Value(bandwidth, ParseRate) ?? tree.Bandwidth,
            Latency = parsed.Value(latency, Quantity.ParseDuration) ?? tree.Latency,
            BufferBytes = parsed.Value(buffer, Quantity.ParseSize) ?? tree.BufferBytes,
        };
    }

    public int ReadBackground(ParseResult parsed, FatTree tree) => Within(parsed, background, 0, tree.Hosts - 1) switch
    {
        1 => throw CommandException.BadUsage("--background needs two hosts or more, which send to each other."),
        var hosts => hosts ?? 0,
    };

    public AggregatorHosts? ReadProcesses(ParseResult parsed, FatTree tree)
    {
        if (Within(parsed, aggregators, 1, MaxAggregators) is not { } count)
        {
            foreach (Option flag in (Option[])[aggregatorBandwidth, aggregatorCores, aggregatorSpeed])
                parsed.Refuse(flag, "describes aggregator processes. Give their number with --aggregators");
            return null;
        }

        double[] rates = parsed.GetValue(aggregatorBandwidth) is { } text
            ? Array.ConvertAll(text.Split(','), part => new GivenText(part, aggregatorBandwidth.Name).As(ParseRate))
            : [tree.Bandwidth];
        if (rates.Length > count)
            throw CommandException.BadUsage($"--aggregator-bandwidth has {rates.Length} rates. Give at most {count}.");
        return new AggregatorHosts([.. rates, .. Enumerable.Repeat(rates[^1], count - rates.Length)])
        {
            Cores = Within(parsed, aggregatorCores, 1, MaxCores) ?? 1,
            TimePerByte = 1 / parsed.Value(aggregatorSpeed, ParseRate) ?? 0,
        };
    }

    private static double ParseRate(string text) => Quantity.ParseRate(text) is >= 1 and var rate
        ? rate
        : throw new FormatException($"{Names.Quote(text)} is too slow. Give at least a byte per second.");
}
