using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Simulation;
using Tutti.Collectives.Text;
using Tutti.Synthesis;
using Tutti.Synthesis.Taccl;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Cli.Synthesis;

/// <summary>The flags that say what to synthesize, and how. Reading them checks all that needs no network.</summary>
internal sealed class SynthesisFlags
{
    private const string AllMethods = "best";
    private const string UsualLimit = "15s";

    private static readonly string[] MethodNames = [AllMethods, Greedy.Name, Method.TeCclName, Method.TacclName];

    private static readonly Option<string>
        Bytes = Flags.Text("--bytes", "SIZE", "The whole vector that the schedule is to suit best: 4096, 8M, 1GB."),
        Root = Flags.Text("--root", "NODE", "The name or number of a broadcast's root. Default: the first."),
        Means = Flags.Text("--method", string.Join('|', MethodNames), $"Default: {AllMethods}, which tries them all."),
        Limit = Flags.Text("--time-limit", "TIME", $"How long to search. Default: {UsualLimit}."),
        Chunks = Flags.Text("--chunks", "N", "Cut each block into so many chunks. Default: whatever is fastest."),
        Outline = Flags.Text("--sketch", "FILE", $"The links to use, and a symmetry for {Method.TacclName}."),
        Epoch = Flags.Text(
            "--epoch", "fastest|slowest", $"The link that sets {Method.TeCclName}'s unit of time. Default: fastest."),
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
        string text = parsed.GetRequiredValue(Collective);
        if (!Names.TryParseCollective(text, out collective))
            throw CommandException.BadUsage(Names.UnknownCollective(text));
        if (!Itinerary.Collectives.Contains(collective))
            throw CommandException.BadUsage(Itinerary.Unsupported(collective));
        if (!collective.HasRoot)
            parsed.Refuse(Root, "is only for a broadcast. Drop it");

        GivenText size = Given(Bytes) ?? throw CommandException.BadUsage("Give the size with --bytes.");
        bytes = size.As(Quantity.ParseSize) is >= 1 and <= SimulatedCall.MaxBytes and var count
            ? count
            : throw size.Refuse("is out of range. Use 1 byte to 1 TiB.");
        method = Given(Means)?.OneOf(MethodNames.Select(name => (name, name))) ?? AllMethods;
        chunks = Given(Chunks)?.Integer(1, Itinerary.MaxChunks);
        epoch = Given(Epoch)?.OneOf<EpochMode>() ?? EpochMode.Fastest;
        TimeLimit = (Given(Limit) ?? new(UsualLimit, Limit.Name)).Duration(least: TimeSpan.Zero);
        if (Given(Name) is { } name && Itinerary.CheckName(name.Text) is { } refusal)
            throw CommandException.BadUsage($"{name.Source}: {refusal}");
        if (Given(Name) is { } taken && Names.Match(taken.Text, Greedy.Name))
            throw taken.Refuse("is what the server calls its own schedules. Choose another name.");
    }

    public static Argument<string> Collective { get; } = new("COLLECTIVE")
    {
        Description = $"One of {string.Join(", ", Itinerary.Collectives.Select(each => each.Name))}.",
    };

    public static Option[] Options => [Bytes, Root, Means, Limit, Chunks, Outline, Epoch, Name];

    public TimeSpan TimeLimit { get; }

    /// <summary>The brief, and the methods that are to follow <c>greedy</c>.</summary>
    public (Brief Brief, Method[] Methods) For(Terrain terrain)
    {
        if (collective.HasBlocks && bytes < terrain.Nodes.Length)
            throw Given(Bytes)!.Refuse($"is too small. Each of the {terrain.Nodes.Length} ranks needs a byte or more.");

        Sketch sketch = parsed.File(Outline, content => SketchFile.Parse(content, terrain))
            ?? Sketch.Blank(terrain.Ways);
        var brief = new Brief(terrain, collective, bytes, FindRoot(terrain))
        {
            Name = parsed.GetValue(Name) ?? Brief.UsualName(collective),
            Map = sketch.Map,
            Chunks = chunks,
        };
        Method[] all = [Method.Taccl(sketch), Method.TeCcl(epoch)];
        return (brief, Array.FindAll(all, each => method == AllMethods || method == each.Name));
    }

    private GivenText? Given(Option<string> flag) => GivenText.FromFlag(parsed, flag);

    private int FindRoot(Terrain terrain) => Given(Root) switch
    {
        null => 0,
        var root when terrain.Nodes.IndexOf(root.Text, 0, StringComparer.OrdinalIgnoreCase) is >= 0 and var node =>
            node,
        var root when root.Text.All(char.IsAsciiDigit) => root.Integer(0, terrain.Nodes.Length - 1),
        var root => throw root.Refuse($"is no host. {Suggestion.Hint(root.Text, terrain.Nodes)}"),
    };
}
