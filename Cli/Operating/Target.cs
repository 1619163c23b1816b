using System.CommandLine;

namespace Tutti.Cli.Operating;

/// <summary>The arguments that pick a communicator.</summary>
internal sealed class Target(string description = "The communicator's name.", bool isOptional = false)
{
    public Argument<string> Name { get; } = new("communicator")
    {
        Description = description,
        Arity = isOptional ? ArgumentArity.ZeroOrOne : ArgumentArity.ExactlyOne,
    };

    public Option<ulong?> Generation { get; } =
        Flags.Number("--generation", "N", "Which generation of that name. Default: the newest.");

    public (string Name, ulong Generation) Read(ParseResult parsed) =>
        (parsed.GetValue(Name) ?? "", parsed.GetValue(Generation) ?? 0);
}
