using System.Text.Json;

namespace Tutti.Cli.Shell;

/// <summary>The <c>--json</c> flag of every command that prints data.</summary>
internal static class JsonOutput
{
    public static JsonSerializerOptions Format { get; } = new(JsonSerializerDefaults.Web) { WriteIndented = true };

    public static Option<bool> Flag() =>
        new("--json") { Description = "Print JSON, and nothing else, on standard output." };

    public static void Print<T>(T value) => Console.WriteLine(JsonSerializer.Serialize(value, Format));
}
