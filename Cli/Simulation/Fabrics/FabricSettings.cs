using Tutti.Cli.Shell;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Fabrics;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Simulation.Fabrics;

/// <summary>The values of <c>--set</c> on a fat tree.</summary>
internal static class FabricSettings
{
    private const int MostBlockBytes = 16 << 20, MostTrees = 256, MostWindow = 1 << 16;

    // These bound the simulator's memory and its time.
    private const long MostBlocks = 1 << 20, MostInFlight = 1 << 21, MostPackets = 1 << 26;

    public static string[] KeysOf(FabricAlgorithm algorithm) => algorithm switch
    {
        FabricAlgorithm.StaticTrees => ["block", "window", "trees", "stagger"],
        FabricAlgorithm.DynamicTrees => ["block", "window", "timer", "slots"],
        _ => ["block"],
    };

    /// <summary>Refuses a key that none of the algorithms has.</summary>
    public static void CheckKeys(IEnumerable<string> given, IEnumerable<FabricAlgorithm> algorithms)
    {
        string[] known = [.. algorithms.SelectMany(KeysOf)];
        if (given.Except(known).FirstOrDefault() is { } key)
        {
            throw CommandException.BadUsage(
                $"--set: {Names.Quote(key)} is no parameter of these algorithms. {Suggestion.Hint(key, known)}");
        }
    }

    public static FabricScenario Apply(FabricScenario scenario, Dictionary<string, string> settings)
    {
        string? Given(string key) => KeysOf(scenario.Algorithm).Contains(key) ? settings.GetValueOrDefault(key) : null;
        int? Read(string key, long least, long most) =>
            Given(key) is { } text ? FabricFlags.Within($"--set {key}", text, least, most, Quantity.ParseSize) : null;

        // Processes need large blocks. Their window is a few for each of them, and some for the ranks' own links.
        int? processes = scenario.Processes?.Count;
        int block = Read("block", 1, MostBlockBytes) ?? (processes is null ? scenario.BlockBytes : 64 << 10);
        int trees = Read("trees", 1, MostTrees) ?? processes ?? scenario.Trees;
        int least = scenario.Algorithm == FabricAlgorithm.StaticTrees ? trees : 1;
        int window = Read("window", least, MostWindow) ?? Math.Max(least, 4 * (processes + 2) ?? scenario.Window);
        scenario = scenario with
        {
            BlockBytes = block,
            Trees = trees,
            Window = window / least * least,
            Stagger = Read("stagger", 1, window / least) ?? scenario.Stagger,
            Slots = Read("slots", 0, int.MaxValue) ?? scenario.Slots,
            Timer = Given("timer") is { } timer ? new GivenText(timer, "--set timer").As(Quantity.ParseDuration)
                : processes is null ? scenario.Timer
                : DynamicSettings.OverlayTimer,
        };

        if (scenario.Blocks > MostBlocks || scenario.Blocks * scenario.Ranks > MostPackets)
        {
            throw CommandException.BadUsage(
                $"{scenario.Blocks} blocks on each of {scenario.Ranks} ranks are too many: the limits are " +
                $"{MostBlocks} each and {MostPackets} in all. Give fewer bytes, or a larger --set block=SIZE.");
        }

        return scenario.Algorithm == FabricAlgorithm.Ring || window * scenario.Ranks <= MostInFlight
            ? scenario
            : throw CommandException.BadUsage(
                $"A window of {window} blocks is too wide for {scenario.Ranks} ranks. " +
                $"Give --set window={MostInFlight / scenario.Ranks} or less.");
    }

    /// <summary>The values in force, with the timer in seconds. Slots are absent if they have no limit.</summary>
    public static Dictionary<string, double> Of(FabricScenario scenario) => KeysOf(scenario.Algorithm)
        .Where(key => key != "slots" || scenario.Slots < int.MaxValue)
        .ToDictionary(key => key, key => key switch
        {
            "block" => scenario.BlockBytes,
            "window" => scenario.Window,
            "trees" => scenario.Trees,
            "stagger" => scenario.Stagger,
            "slots" => scenario.Slots,
            _ => scenario.Timer,
        });
}
