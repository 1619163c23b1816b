using Tutti.Cli.Shell;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Simulation.Shared;

/// <summary>The flags that more than one simulator understands.</summary>
internal sealed class SharedFlags
{
    public const string SegmentKey = "segment";

    public Option<string> Algorithm { get; } = Flags.Text(
        "--algorithm", "NAME", "See 'tutti algorithms'. With --topology, the default is the planner's choice.");

    public Option<string[]> Settings { get; } = new("--set")
    {
        HelpName = "KEY=VALUE",
        Description = $"A parameter of the algorithm, or {SegmentKey}=SIZE. May be repeated.",
    };

    public Option<string> GroupSize { get; } = Flags.Text(
        "--group-size", "N",
        "Keep the ranks in order, in groups of N. Default: one group, or by the topology's racks.");

    public Option<string> Seed { get; } =
        Flags.Text("--seed", "N", "The same seed gives the same random choices. Default: 1.");

    public Option<string> Runs { get; } = Flags.Text("--runs", "N", "How many random runs to make. Default: 1.");

    public Option<string> Loss { get; } = Flags.Text("--loss", "SHARE", "The chance that a message is lost: 5%.");

    public Option<bool> Json { get; } = JsonOutput.Flag();

    public CallFlags Call { get; } = new();

    public ModelFlags Models { get; } = new();

    /// <summary>The values of <c>--set</c>, by their keys in lower case.</summary>
    public Dictionary<string, string> ReadSettings(ParseResult parsed)
    {
        Dictionary<string, string> values = [];
        foreach (string setting in parsed.GetValue(Settings) ?? [])
        {
            if (setting.Split('=', 2, StringSplitOptions.TrimEntries) is not [var key, var value])
                throw CommandException.BadUsage($"--set takes KEY=VALUE, not {Names.Quote(setting)}.");
            values[key.ToLowerInvariant()] = value;
        }

        return values;
    }
}
