using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Cli.Simulation.Shared;

/// <summary>The flags that choose a cost model.</summary>
internal sealed class ModelFlags
{
    private readonly Option<string> gamma =
        Flags.Text("--gamma", "TIME", "The time to reduce or copy a byte. Default: 0.");

    public Option<string> Alpha { get; } = Flags.Text(
        "--alpha", "TIME",
        "One-port model: the time for a message. With --topology, the processor's time for a segment.");

    public Option<string> Beta { get; } = Flags.Text("--beta", "TIME", "One-port model: the time to send a byte.");

    public Option<string> LogP { get; } = Flags.Text("--logp", "L,o,g", "LogP model: latency, overhead and gap.");

    public Option<string> Topology { get; } = Flags.Text(
        "--topology", "FILE", "A network with shared links, whose hosts are the ranks in order. Times are in seconds.");

    public IEnumerable<Option> All => [Alpha, Beta, gamma, LogP, Topology];

    public Topology? ReadTopology(ParseResult parsed) => parsed.File(Topology, TopologyFile.Parse);

    /// <summary>Returns the model and its name. The network is that of <see cref="ReadTopology"/>, if any.</summary>
    public (string Name, CostModel Model) Read(ParseResult parsed, int ranks, RankNetwork? network)
    {
        double? perMessage = parsed.Value(Alpha, ParseTime), perByte = parsed.Value(Beta, ParseTime);
        double? computing = parsed.Value(gamma, ParseTime);
        return (network, parsed.GetValue(LogP)) switch
        {
            (not null, null) when perByte is null =>
                ("topology", new LinkModel(network, perMessage ?? 0, computing ?? 0)),
            (null, { } text) when (perMessage ?? perByte) is null && ParseLogP(text) is var (latency, overhead, gap) =>
                ("logp", new LogPModel(ranks, latency, overhead, gap, computing ?? 0)),
            (null, null) when (perMessage ?? perByte ?? computing) is not null =>
                ("one-port", new OnePortModel(ranks, perMessage ?? 0, perByte ?? 0, computing ?? 0)),
            _ => throw CommandException.BadUsage(
                "Give exactly one model: --alpha and --beta, --logp L,o,g, or --topology FILE."),
        };
    }

    public static double ParseTime(string text) =>
        text.Trim() is [.., var last] && char.IsLetter(last)
            ? Quantity.ParseDuration(text)
            : Quantity.ParseNumber(text);

    public (double Latency, double Overhead, double Gap) ParseLogP(string text) =>
        new GivenText(text, LogP.Name).As(list => Array.ConvertAll(NumberList.Split(list), ParseTime))
            is [var latency, var overhead, var gap]
            ? (latency, overhead, gap)
            : throw CommandException.BadUsage("--logp takes three times, such as 6,2,4: latency, overhead and gap.");
}
