using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Planning.Search;
using Tutti.Planning.Simulation;
using Tutti.Synthesis;
using Tutti.Synthesis.Taccl;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Cli.Synthesis;

/// <summary>The flags that say what to synthesize. The constructor checks all that needs no network.</summary>
internal sealed class SynthesisFlags
{
    private const string AllMethods = "best";
    private const string DefaultLimit = "15s";

    private static readonly string[] MethodNames =
        [AllMethods, Greedy.Name, SynthesisMethod.TeCclName, SynthesisMethod.TacclName];

    private static readonly Option<string>
        Bytes = Flags.Text("--bytes", "SIZE", "The whole vector that the schedule is to suit best: 4096, 8M, 1GB."),
        Root = Flags.Text("--root", "NODE", "The name or number of a broadcast's root. Default: the first."),
        MethodFlag =
            Flags.Text("--method", string.Join('|', MethodNames), $"Default: {AllMethods}, which tries them all."),
        Limit = Flags.Text("--time-limit", "TIME", $"How long to search. Default: {DefaultLimit}."),
        Chunks = Flags.Text("--chunks", "N", "Cut each block into so many chunks. Default: whatever is fastest."),
        SketchFlag =
            Flags.Text("--sketch", "FILE", $"The links to use, and a symmetry for {SynthesisMethod.TacclName}."),
        Epoch = Flags.Text(
            "--epoch", "fastest|slowest",
            $"The link that sets {SynthesisMethod.TeCclName}'s unit of time. Default: fastest."),
        Name = Flags.Text("--name", "NAME", "What policies call the schedule. Default: synthesized-COLLECTIVE.");

    private readonly ParseResult parsed;
    private readonly Collective collective;
    private readonly long bytes;
    private readonly string method;
    private readonly int? chunks;
    private readonly EpochMode epoch;

    public SynthesisFlags(ParseResult parsed)
    {
        this.parsed = parsed;
        collective = Names.ParseCollective(parsed.GetRequiredValue(Collective), CommandException.BadUsage);
        if (!CustomSchedule.Collectives.Contains(collective))
            throw CommandException.BadUsage(CustomSchedule.Unsupported(collective));
        if (!collective.HasRoot)
            parsed.Refuse(Root, "is only for a broadcast. Drop it");

        GivenText size = Given(Bytes) ?? throw CommandException.BadUsage("Give the size with --bytes.");
        bytes = size.As(Quantity.ParseSize) is >= 1 and <= SimulatedCall.MaxBytes and var count
            ? count
            : throw size.Refuse("is out of range. Use 1 byte to 1 TiB.");
        method = Given(MethodFlag)?.OneOf(MethodNames.Select(name => (name, name))) ?? AllMethods;
        chunks = Given(Chunks)?.Integer(1, CustomSchedule.MaxChunks);
        epoch = Given(Epoch)?.OneOf<EpochMode>() ?? EpochMode.Fastest;
        TimeLimit = (Given(Limit) ?? new(DefaultLimit, Limit.Name)).Duration(min: TimeSpan.Zero);
        if (Given(Name) is { } name && ScheduleReader.CheckName(name.Text) is { } refusal)
            throw CommandException.BadUsage($"{name.Source}: {refusal}");
        if (Given(Name) is { } taken && Names.Match(taken.Text, Greedy.Name))
            throw taken.Refuse("is what the server calls its own schedules. Choose another name.");
    }

    public static Argument<string> Collective { get; } = new("COLLECTIVE")
    {
        Description = $"One of {string.Join(", ", CustomSchedule.Collectives.Select(each => each.Name))}.",
    };

    public static Option[] Options => [Bytes, Root, MethodFlag, Limit, Chunks, SketchFlag, Epoch, Name];

    public TimeSpan TimeLimit { get; }

    /// <summary>Returns the request, and the methods that are to follow <c>greedy</c>.</summary>
    public (SynthesisRequest Request, SynthesisMethod[] Methods) For(LogicalTopology topology)
    {
        if (collective.HasBlocks && bytes < topology.Nodes.Length)
            throw Given(Bytes)!.Refuse(
                $"is too small. Each of the {topology.Nodes.Length} ranks needs a byte or more.");

        Sketch sketch = parsed.File(SketchFlag, content => SketchFile.Parse(content, topology))
            ?? Sketch.Blank(topology.NeighborGraph);
        var request = new SynthesisRequest(topology, collective, bytes, FindRoot(topology))
        {
            Name = parsed.GetValue(Name) ?? SynthesisRequest.DefaultName(collective),
            Graph = sketch.Graph,
            Chunks = chunks,
        };
        SynthesisMethod[] all = [SynthesisMethod.Taccl(sketch), SynthesisMethod.TeCcl(epoch)];
        return (request, Array.FindAll(all, each => method == AllMethods || method == each.Name));
    }

    private GivenText? Given(Option<string> flag) => GivenText.FromFlag(parsed, flag);

    private int FindRoot(LogicalTopology topology) => Given(Root) switch
    {
        null => 0,
        var root when topology.Nodes.IndexOf(root.Text, 0, StringComparer.OrdinalIgnoreCase) is >= 0 and var node =>
            node,
        var root when root.Text.All(char.IsAsciiDigit) => root.Integer(0, topology.Nodes.Length - 1),
        var root => throw root.Refuse($"is no host. {Suggestion.Hint(root.Text, topology.Nodes)}"),
    };
}
