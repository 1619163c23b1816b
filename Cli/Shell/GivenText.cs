using Tutti.Collectives.Text;

namespace Tutti.Cli.Shell;

/// <summary>A value as the user wrote it, with the flag, variable or file that it came from, for errors.</summary>
internal sealed record GivenText(string Text, string Source)
{
    public static GivenText? FromFlag(ParseResult parsed, Option<string> flag) =>
        parsed.GetValue(flag) is { } text ? new(text, flag.Name) : null;

    public static IEnumerable<GivenText> FromFlags(ParseResult parsed, Option<string[]> flag) =>
        parsed.GetValue(flag)!.Select(text => new GivenText(text, flag.Name));

    public static GivenText? FromVariable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } text ? new(text, name) : null;

    /// <summary>Parses the text with a parser that throws <see cref="FormatException"/>.</summary>
    public T As<T>(Func<string, T> parse)
    {
        try
        {
            return parse(Text);
        }
        catch (FormatException error)
        {
            throw CommandException.BadUsage($"{Source}: {error.Message}");
        }
    }

    public int Integer(int min, int max) =>
        As(Quantity.ParseInteger) is var number && number >= min && number <= max
        ? (int)number
        : throw Refuse($"is out of range. Use {min} to {max}.");

    /// <summary>Parses a duration of up to a day.</summary>
    public TimeSpan Duration(TimeSpan min) =>
        As(Quantity.ParseDuration) is var seconds && seconds >= min.TotalSeconds && seconds <= TimeSpan.SecondsPerDay
            ? TimeSpan.FromSeconds(seconds)
            : throw Refuse($"is out of range. Use {min.TotalSeconds}s to 24h.");

    public bool Flag() => Text.Trim().ToLowerInvariant() switch
    {
        "1" or "true" or "yes" or "on" => true,
        "0" or "false" or "no" or "off" => false,
        _ => throw Refuse("is neither 1 (true) nor 0 (false)."),
    };

    /// <summary>Returns the choice that the text names, in any spelling.</summary>
    public T OneOf<T>(IEnumerable<(string Name, T Value)> choices) =>
        choices.Where(choice => Names.Match(choice.Name, Text)).ToArray() is [var found, ..]
            ? found.Value
            : throw Refuse($"is unknown. {Suggestion.Hint(Text, choices.Select(choice => choice.Name))}");

    public T OneOf<T>()
        where T : struct, Enum => OneOf(Enum.GetValues<T>().Select(value => ($"{value}".ToLowerInvariant(), value)));

    /// <summary>Splits <c>KEY=VALUE</c>.</summary>
    public (string Key, GivenText Value) Pair() =>
        Text.Split('=', 2, StringSplitOptions.TrimEntries) is [{ Length: > 0 } key, { Length: > 0 } value]
            ? (key, this with { Text = value })
            : throw Refuse("is not of the form KEY=VALUE.");

    /// <summary>Checks an output path. Call this before long work, so that the work is not lost.</summary>
    public string WritablePath() =>
        Text != "" && new FileInfo(Text) is { Directory.Exists: true } file && !Directory.Exists(file.FullName)
            ? Text
            : throw Refuse("cannot be written. Name a file in a folder that exists.");

    public CommandException Refuse(string why) => CommandException.BadUsage($"{Source}: {Names.Quote(Text)} {why}");
}
