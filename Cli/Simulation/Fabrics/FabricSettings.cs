using Tutti.Cli.Shell;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Text;
using Tutti.Simulation.Fabrics;

namespace Tutti.Cli.Simulation.Fabrics;

/// <summary>The values of <c>--set</c> on a fat tree.</summary>
internal static class FabricSettings
{
    private const int MaxBlockBytes = 16 << 20, MaxTrees = 256, MaxWindow = 1 << 16;

    // These limits bound the simulator's memory and its time.
    private const long MaxBlocks = 1 << 20, MaxInFlight = 1 << 21, MaxPackets = 1 << 26;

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
        int? Read(string key, long min, long max) =>
            Given(key) is { } text ? FabricFlags.Within($"--set {key}", text, min, max, Quantity.ParseSize) : null;

        // Processes need large blocks. The default window is a few for each process, and some for the ranks' own links.
        int? processes = scenario.Processes?.Count;
        int block = Read("block", 1, MaxBlockBytes) ?? (processes is null ? scenario.BlockBytes : 64 << 10);
        int trees = Read("trees", 1, MaxTrees) ?? processes ?? scenario.Trees;
        int min = scenario.Algorithm == FabricAlgorithm.StaticTrees ? trees : 1;
        int window = Read("window", min, MaxWindow) ?? Math.Max(min, 4 * (processes + 2) ?? scenario.Window);
        scenario = scenario with
        {
            BlockBytes = block,
            Trees = trees,
            Window = window / min * min,
            Stagger = Read("stagger", 1, window / min) ?? scenario.Stagger,
            Slots = Read("slots", 0, int.MaxValue) ?? scenario.Slots,
            Timer = Given("timer") is { } timer ? new GivenText(timer, "--set timer").As(Quantity.ParseDuration)
                : processes is null ? scenario.Timer
                : DynamicSettings.OverlayTimer,
        };

        if (scenario.Blocks > MaxBlocks || scenario.Blocks * scenario.Ranks > MaxPackets)
        {
            throw CommandException.BadUsage(
                $"{scenario.Blocks} blocks on each of {scenario.Ranks} ranks are too many: the limits are " +
                $"{MaxBlocks} each and {MaxPackets} in all. Give fewer bytes, or a larger --set block=SIZE.");
        }

        return scenario.Algorithm == FabricAlgorithm.Ring || window * scenario.Ranks <= MaxInFlight
            ? scenario
            : throw CommandException.BadUsage(
                $"A window of {window} blocks is too wide for {scenario.Ranks} ranks. " +
                $"Give --set window={MaxInFlight / scenario.Ranks} or less.");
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
