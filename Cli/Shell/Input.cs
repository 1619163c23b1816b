using Tutti.Collectives.Text;
using Tutti.Runtime;

namespace Tutti.Cli.Shell;

/// <summary>Reads the values of flags and the files that they name, and says which flag was wrong.</summary>
internal static class Input
{
    /// <summary>Parses a flag's value. Returns null if the flag is absent.</summary>
    public static T? Value<T>(this ParseResult parsed, Option<string> flag, Func<string, T> parse)
        where T : struct =>
        GivenText.FromFlag(parsed, flag)?.As(parse);

    /// <summary>Fails if the flag is given. In the message, <paramref name="why"/> follows the flag's name.</summary>
    public static void Refuse(this ParseResult parsed, Option flag, string why)
    {
        if (parsed.GetResult(flag) is { Implicit: false })
            throw CommandException.BadUsage($"{flag.Name} {why}.");
    }

    /// <summary>Writes the file that a flag names, if it is given.</summary>
    public static void Write(this ParseResult parsed, Option<string> flag, Func<string> text)
    {
        if (parsed.GetValue(flag) is { } path)
            Write(flag.Name, path, text());
    }

    public static void Write(string flag, string path, string text)
    {
        try
        {
            System.IO.File.WriteAllText(path, text);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw CommandException.BadUsage($"{flag}: cannot write '{path}'. {error.Message}");
        }
    }

    /// <summary>Parses the file that a flag names. Returns null if the flag is absent.</summary>
    public static T? File<T>(this ParseResult parsed, Option<string> flag, Func<ReadOnlySpan<byte>, T> parse)
        where T : class
    {
        if (parsed.GetValue(flag) is not { } path)
            return null;
        try
        {
            return parse(BoundedFile.Read(path));
        }
        catch (InvalidDocumentException error)
        {
            throw CommandException.BadUsage($"{path} is not valid:\n{error.Message}");
        }
        catch (IOException error)
        {
            throw CommandException.BadUsage($"{flag.Name}: cannot read '{path}': {error.Message}.");
        }
    }
}
