using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Algorithms;

/// <summary>The argument and the flag that pick entries of the catalogue.</summary>
internal sealed class Selection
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

    public Algorithm[] Read(ParseResult parsed)
    {
        Collective? collective = parsed.GetValue(Collective) switch
        {
            null => null,
            var text when Names.TryParseCollective(text, out Collective known) => known,
            var text => throw CommandException.BadUsage(Names.UnknownCollective(text)),
        };
        Algorithm[] all = [.. collective is null ? Catalogue.All : Catalogue.For(collective.Value)];
        if (parsed.GetValue(Algorithm) is not { } name)
            return all;

        Algorithm[] named = Array.FindAll(all, algorithm => algorithm.IsCalled(name));
        return named.Length > 0 ? named : throw CommandException.BadUsage(collective is null
            ? $"{Names.Quote(name)} is not an algorithm. {Suggestion.Hint(name, all.Select(each => each.Name))}"
            : Catalogue.Unknown(collective.Value, name));
    }
}
