using System.CommandLine;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Hosting;

/// <summary><c>--policy</c>, <c>--topology</c> and <c>--tenants</c>: files that the server follows.</summary>
internal static class ConfigFileFlags
{
    private static readonly (string Kind, Setting Setting)[] All = [Of("policy"), Of("topology"), Of("tenants")];

    public static void AddTo(Command command) => Array.ForEach(All, file => command.Add(file.Setting.Option));

    /// <summary>Returns the path for each kind of configuration that is given.</summary>
    public static Dictionary<string, string> Read(ParseResult parsed) => All
        .Where(file => file.Setting.Find(parsed) is not null)
        .ToDictionary(file => file.Kind, file => file.Setting.Read(parsed)!);

    private static (string, Setting) Of(string kind) =>
        (kind, new Setting($"--{kind}", "FILE", $"A {kind} file, applied at the start and whenever it changes."));
}
