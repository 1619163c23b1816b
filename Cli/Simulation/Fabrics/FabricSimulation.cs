using Tutti.Cli.Shell;
using Tutti.Cli.Simulation.Shared;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Simulation.Fabrics;

namespace Tutti.Cli.Simulation.Fabrics;

/// <summary>Times aggregation trees, and a ring to compare them with, packet by packet on a fat tree.</summary>
internal sealed class FabricSimulation(SharedFlags shared) : ISimulation
{
    private const int MaxRuns = 1000;

    private static readonly (string Name, FabricAlgorithm Kind)[] Algorithms =
    [
        ("ring", FabricAlgorithm.Ring),
        (Offload.AggregationTree.Name, FabricAlgorithm.StaticTrees),
        (Offload.DynamicTree.Name, FabricAlgorithm.DynamicTrees),
    ];

    private readonly FabricFlags fabric = new();

    public string Subject => "fat trees";

    public IEnumerable<Option> Options =>
    [
        shared.Algorithm, shared.Call.Ranks, shared.Call.Bytes, shared.Call.Root, shared.Settings, .. fabric.All,
        shared.Seed, shared.Runs, shared.Json,
    ];

    public bool Serves(ParseResult parsed, Collective collective) =>
        parsed.GetValue(fabric.Shape) is not null
        || NamesIn(parsed).Any(name =>
            Algorithms.Any(each => each.Kind != FabricAlgorithm.Ring && Names.Match(each.Name, name)));

    public void Run(ParseResult parsed, Collective collective)
    {
        (string Name, FabricAlgorithm Kind)[] algorithms = ReadAlgorithms(parsed, collective);
        Dictionary<string, string> settings = shared.ReadSettings(parsed);
        FabricSettings.CheckKeys(settings.Keys, algorithms.Select(each => each.Kind));
        FabricScenario common = ReadScenario(parsed, collective);
        int runs = FabricFlags.Within(parsed, shared.Runs, 1, MaxRuns) ?? 1;
        FabricScenario[] scenarios =
            Array.ConvertAll(algorithms, each => FabricSettings.Apply(common with { Algorithm = each.Kind }, settings));

        FabricReport[] reports = [.. algorithms.Zip(scenarios, (each, scenario) => Time(each.Name, scenario, runs))];
        if (!parsed.GetValue(shared.Json))
            FabricReport.Print(common, reports);
        else if (NamesIn(parsed) is [_])
            JsonOutput.Print(reports[0]);
        else
            JsonOutput.Print(reports);
    }

    private static FabricReport Time(string name, FabricScenario scenario, int runs)
    {
        try
        {
            var seeded = Enumerable.Range(scenario.Seed, runs).Select(seed => scenario with { Seed = seed });
            return new FabricReport(name, scenario, [.. seeded.Select(FabricSimulator.Run)]);
        }
        catch (TimeoutException error)
        {
            throw CommandException.Failed($"{error.Message} Give fewer bytes or background hosts, or larger blocks.");
        }
    }

    private string[] NamesIn(ParseResult parsed) => parsed.GetValue(shared.Algorithm)?.Split(',') ?? [];

    private (string, FabricAlgorithm)[] ReadAlgorithms(ParseResult parsed, Collective collective)
    {
        if (!AggregatedCall.Serves(collective))
        {
            throw CommandException.BadUsage(
                $"Aggregators serve allreduce, reduce, broadcast and barrier, not {collective.Name}. " +
                "Simulate one of its schedules, with --topology FILE in place of --fat-tree.");
        }

        var served = Algorithms.Where(each => each.Kind != FabricAlgorithm.Ring || collective == Collective.AllReduce);
        (string, FabricAlgorithm) Find(string name) =>
            served.FirstOrDefault(each => Names.Match(each.Name, name)) is ({ }, _) found
                ? found
                : throw CommandException.BadUsage(
                    $"{Names.Quote(name)} cannot run {collective.Name} on a fat tree. " +
                    $"Choose from: {string.Join(", ", served.Select(each => each.Name))}.");
        return NamesIn(parsed) is [_, ..] names ? Array.ConvertAll(names, Find) : [.. served];
    }

    private FabricScenario ReadScenario(ParseResult parsed, Collective collective)
    {
        FatTree tree = fabric.ReadFatTree(parsed);
        int background = fabric.ReadBackground(parsed, tree), free = tree.Hosts - background;
        long ranks = parsed.Value(shared.Call.Ranks, Quantity.ParseInteger) ?? free;
        if (ranks < 1 || ranks > free)
        {
            throw CommandException.BadUsage(
                $"--ranks must be from 1 to {free}, not {ranks}: a rank needs a host without background traffic. " +
                "For more, give a larger --fat-tree.");
        }

        long bytes = collective == Collective.Barrier ? 0 : parsed.Value(shared.Call.Bytes, Quantity.ParseSize)
            ?? throw CommandException.BadUsage("Give the size with --bytes.");
        return new FabricScenario(tree, FabricAlgorithm.Ring, (int)ranks, bytes)
        {
            Collective = collective,
            Root = FabricFlags.Within(parsed, shared.Call.Root, 0, ranks - 1) ?? 0,
            Processes = fabric.ReadProcesses(parsed, tree),
            BackgroundHosts = background,
            Seed = FabricFlags.Within(parsed, shared.Seed, 0, int.MaxValue - MaxRuns) ?? 1,
        };
    }
}
