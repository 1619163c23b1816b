namespace Tutti.Cli.Shell;

/// <summary>A flag that falls back to its <c>TUTTI_*</c> variable, and then to its key in the settings file.</summary>
internal sealed class Setting(string flag, string valueName, string description, string? fallback = null)
{
    public Option<string> Option { get; } = new(flag) { HelpName = valueName, Description = description };

    /// <summary>Returns the value that a flag's variable or the settings file gives, if either does.</summary>
    public static GivenText? Inherited(ParseResult parsed, string flag)
    {
        string variable = $"TUTTI_{flag.TrimStart('-').Replace('-', '_').ToUpperInvariant()}";
        return GivenText.FromVariable(variable) ?? SettingsFile.Of(parsed)?.Find(flag);
    }

    /// <summary>Reads a boolean flag, with the same fallbacks.</summary>
    public static bool IsOn(ParseResult parsed, Option<bool> flag) => parsed.GetResult(flag) is { Implicit: false }
        ? parsed.GetValue(flag)
        : Inherited(parsed, flag.Name)?.Flag() ?? false;

    public string? Read(ParseResult parsed) => Find(parsed)?.Text;

    /// <summary>Returns null if the setting is given nowhere and has no default.</summary>
    public GivenText? Find(ParseResult parsed) =>
        GivenText.FromFlag(parsed, Option)
        ?? Inherited(parsed, flag)
        ?? (fallback is null ? null : new GivenText(fallback, flag));
}
