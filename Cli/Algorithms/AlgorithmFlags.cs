using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Algorithms;

/// <summary>The argument and the flag that pick entries of the catalogue.</summary>
internal sealed class AlgorithmFlags
{
    public Argument<string?> Collective { get; } = new("COLLECTIVE")
    {
        Arity = ArgumentArity.ZeroOrOne,
        Description = "Such as allreduce. Default: all of them.",
    };

    public Option<string> Algorithm { get; } = new("--algorithm")
    {
        HelpName = "NAME",
        Description = "A name or an alias, such as ring. Default: all of them.",
    };

    /// <summary>Returns the selected algorithms that have schedules, of which there must be at least one.</summary>
    public Algorithm[] Read(ParseResult parsed)
    {
        AlgorithmListing[] listed = List(parsed);
        Algorithm[] schedules = [.. listed.Select(listing => listing.Schedule).OfType<Algorithm>()];
        return schedules.Length > 0 ? schedules : throw CommandException.BadUsage(
            $"{listed[0].Name} has no schedule, since it reacts to what arrives. Try it with 'tutti simulate'.");
    }

    public AlgorithmListing[] List(ParseResult parsed)
    {
        Collective? collective =
            parsed.GetValue(Collective) is { } text ? Names.ParseCollective(text, CommandException.BadUsage) : null;
        AlgorithmListing[] all = [.. AlgorithmListing.For(collective)];
        if (parsed.GetValue(Algorithm) is not { } name)
            return all;

        AlgorithmListing[] named = Array.FindAll(all, listing => listing.HasName(name));
        return named.Length > 0 ? named : throw CommandException.BadUsage(AlgorithmListing.Unknown(collective, name));
    }
}
