using System.Text.Json;
using Google.Api;
using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class TraceCommand
{
    public static Command Create()
    {
        var target = new CommunicatorSelector("The communicator's name. Default: all.", isOptional: true);
        Option<string> output = Flags.Text("--out", "FILE", "Where to write it.");
        output.Required = true;
        Option<ulong?> last = Flags.Number("--last", "N", "The most operations of each rank. Default: all.");
        var command = new AdminCommand("trace", "Save recent operations as a timeline that Perfetto opens.")
        {
            target.Name, target.Generation, target.Tenant, output, last,
        };
        Examples.Add(command, "tutti trace training --out training.json");
        return command.Runs(async (parsed, session) =>
        {
            var request = new ExportTraceRequest
            {
                Last = parsed.GetValue(last) is 0
                    ? throw CommandException.BadUsage("--last must be at least 1.")
                    : (uint)Math.Min(parsed.GetValue(last) ?? 0, uint.MaxValue),
            };
            (request.Tenant, request.Name, request.Generation) = target.Read(parsed);
            HttpBody file = await session.Client.ExportTraceAsync(request, session.Call);
            string path = parsed.GetValue(output)!;
            Input.Write(output.Name, path, file.Data.ToStringUtf8());

            using var trace = JsonDocument.Parse(file.Data.Memory);
            JsonElement summary = trace.RootElement.GetProperty("otherData");
            if (session.WantsJson)
                JsonOutput.Print(summary);
            else
                Describe(summary, path);
        });
    }

    private static void Describe(JsonElement summary, string path)
    {
        int operations = summary.GetProperty("operations").GetInt32();
        Screen.Line(operations == 0
            ? $"No operations are on record, so {path} shows none."
            : $"Wrote {operations} operation{(operations == 1 ? "" : "s")} to {path}. Open it at ui.perfetto.dev.");
        foreach (JsonElement missing in summary.GetProperty("missing").EnumerateArray())
            Screen.Line($"No agent had a record of {missing.GetString()}.");
    }
}
