using System.Diagnostics.CodeAnalysis;
using Tutti.Cli.Shell;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Simulation;
using Tutti.Simulation;

namespace Tutti.Cli.Simulation.Shared;

/// <summary>The flags that describe a call.</summary>
internal sealed class CallFlags
{
    private readonly Option<string> counts =
        Flags.Text("--counts", "FILE", "One byte count for each rank, for gatherv and its like.");

    public Option<string> Ranks { get; } = Flags.Text(
        "--ranks", "N",
        $"For schedules, up to {SimulatedCall.MaxRanks}. Default: the number of counts, or of the topology's hosts.");

    public Option<string> Bytes { get; } =
        Flags.Text("--bytes", "SIZE", "The whole vector: 4096, 8M. With --compare, also 1K,1M or 1K..64M.");

    public Option<string> Root { get; } = Flags.Text(
        "--root", "R", "The root's rank, or 'free' to let an adaptive or optimal tree choose. Default: 0.");

    public IEnumerable<Option> All => [Ranks, Bytes, counts, Root];

    public bool RootIsFree(ParseResult parsed) => Names.Match(parsed.GetValue(Root) ?? "", "free");

    /// <summary>Returns one call for each size, by default <paramref name="defaultSizes"/>.</summary>
    public CallShape[] Read(ParseResult parsed, Collective collective, int? hosts, string? defaultSizes)
    {
        long[]? blocks = parsed.File(counts, CountsFile.Parse);
        string? sizeText = parsed.GetValue(Bytes) ?? (blocks is null ? defaultSizes : null);
        long[]? sizes = sizeText is null ? null : new GivenText(sizeText, Bytes.Name).As(SizeList.Parse);
        long count = parsed.Value(Ranks, Quantity.ParseInteger) ?? blocks?.Length ?? hosts
            ?? throw CommandException.BadUsage("Give the number of ranks with --ranks.");
        long rootRank = RootIsFree(parsed) ? 0 : parsed.Value(Root, Quantity.ParseInteger) ?? 0;

        Require(count is >= 1 and <= SimulatedCall.MaxRanks, $"Use 1 to {SimulatedCall.MaxRanks} ranks, not {count}.");
        Require(!(count > hosts), $"The topology has {hosts} hosts, too few for {count} ranks.");
        Require(rootRank < count, $"--root must be from 0 to {count - 1}, not {rootRank}.");
        Require((sizes?[^1] ?? blocks?.Sum() ?? 0) <= SimulatedCall.MaxBytes, "The call is over the limit of 1 TiB.");
        if (blocks is null)
        {
            sizes = collective == Collective.Barrier ? [0] : sizes;
            Require(sizes is not null, "Give the size with --bytes or --counts.");
            return [.. sizes.Select(size => SimulatedCall.EvenShape(collective, (int)count, size, (int)rootRank))];
        }

        Require(sizes is null, "Give --bytes or --counts, not both.");
        Require(collective.IsIrregular, $"--counts is for gatherv and its like. Give {collective.Name} --bytes.");
        Require(
            blocks.Length == count, $"--counts has {blocks.Length} counts for {count} ranks. Give one for each rank.");
        return [SimulatedCall.UnevenShape(collective, blocks, (int)rootRank)];
    }

    private static void Require([DoesNotReturnIf(false)] bool condition, string message)
    {
        if (!condition)
            throw CommandException.BadUsage(message);
    }
}
