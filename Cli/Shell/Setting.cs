using System.CommandLine;

namespace Tutti.Cli.Shell;

/// <summary>A flag that falls back to its <c>TUTTI_*</c> variable.</summary>
internal sealed class Setting(string flag, string valueName, string description, string? fallback = null)
{
    public Option<string> Option { get; } = new(flag) { HelpName = valueName, Description = description };

    public string? Read(ParseResult parsed) =>
        parsed.GetValue(Option)
        ?? Environment.GetEnvironmentVariable($"TUTTI_{flag.TrimStart('-').Replace('-', '_').ToUpperInvariant()}")
        ?? fallback;
}
