using System.CommandLine;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Operating;

/// <summary>Makes and reads the flags of the operator's commands.</summary>
internal static class Flags
{
    public static Option<string> Text(string flag, string valueName, string description) =>
        new(flag) { HelpName = valueName, Description = description };

    public static Option<ulong?> Expect() =>
        Number("--expect", "REVISION", "Change nothing unless this revision is in force.");

    public static Option<ulong?> Number(string flag, string valueName, string description) => new(flag)
    {
        HelpName = valueName,
        Description = description,
        CustomParser = given =>
        {
            if (!ulong.TryParse(given.Tokens[0].Value, out ulong number))
                given.AddError($"{flag} takes a whole number, not '{given.Tokens[0].Value}'.");
            return number;
        },
    };

    /// <summary>Reads a flag's value with a parser that throws <see cref="FormatException"/>.</summary>
    public static T Parse<T>(string flag, string text, Func<string, T> parse)
    {
        try
        {
            return parse(text);
        }
        catch (FormatException error)
        {
            throw CommandException.BadUsage($"{flag}: {error.Message}");
        }
    }
}
