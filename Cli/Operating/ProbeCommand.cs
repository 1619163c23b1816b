using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class ProbeCommand
{
    public static Command Create()
    {
        var bytes = Flags.Text("--bytes", "SIZE", "The most to send over each path, from 1M to 256M. Default: 8M.");
        var command = new AdminCommand(
            "probe", "Measure paths between agents, find the racks, and replan the running communicators.")
        {
            // The probe may have to wait for a survey that adaptation began.
            Timeout = 2.5 * TopologyProber.SurveyTimeout,
        };
        command.Add(bytes);
        return command.Runs(async (parsed, session) =>
        {
            var request = new ProbeRequest { Bytes = (ulong)(parsed.Value(bytes, Quantity.ParseSize) ?? 0) };

            ProbeResponse found = await session.Client.ProbeAsync(request, session.Call);
            session.Print(found, () => Print(found));
            if (found.Failures.Count > 0)
                throw CommandException.Failed(
                    "Some paths could not be measured. Check that the agents can reach each other.");
            AdminText.RequireReplanned(found.Replans);
        });
    }

    private static void Print(ProbeResponse found)
    {
        Screen.Table(["FROM", "TO", "LATENCY", "BANDWIDTH"], found.Measurements.Select(path =>
            new[] { path.From, path.To, AdminText.Span(path.Latency), Quantity.FormatRate(path.BytesPerSecond) }));
        Screen.Line();
        foreach (string failure in found.Failures)
            Screen.Line($"Failed: {failure}");
        foreach ((int index, AgentGroup group) in found.Groups.Index())
            Screen.Line($"Group {index + 1}: {string.Join(", ", group.Agents)}");
        AdminText.Replans(found.Replans);
    }
}
