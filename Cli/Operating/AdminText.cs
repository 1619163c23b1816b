using Google.Protobuf.WellKnownTypes;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>Formats parts of the server's answers for people.</summary>
internal static class AdminText
{
    public static string Span(Duration? span) => Quantity.FormatDuration(span.ToSeconds());

    public static string Since(Timestamp? time) => (DateTimeOffset.UtcNow - time?.ToDateTimeOffset()) switch
    {
        null => "",
        { TotalMinutes: < 2 } age => $"{Math.Max(age.TotalSeconds, 0):0} s",
        { TotalHours: < 2 } age => $"{age.TotalMinutes:0} min",
        { } age => $"{age.TotalHours:0} h",
    };

    /// <summary>Returns the columns that agents and aggregators share, with the given cells before the last.</summary>
    public static string[] Row(AgentInfo info, params string[] cells) =>
    [
        info.Agent.Name, State(info), info.Agent.Address, info.Agent.Host,
        info.LinkBytesPerSecond > 0 ? Quantity.FormatRate(info.LinkBytesPerSecond) : "unknown",
        .. cells,
        string.Join(' ', info.Labels.Select(label => $"{label.Key}={label.Value}")),
    ];

    public static string Cut(CutOutcome cut) =>
        $"revision {cut.Revision} runs from operation {cut.LastOperation + 1} (paused {Span(cut.Pause)})";

    public static void Replans(IReadOnlyList<Replan> replans, bool isDryRun = false)
    {
        if (replans.Count == 0)
            Screen.Line($"No running communicator's plan {(isDryRun ? "would change" : "changed")}.");
        foreach (Replan replan in replans)
        {
            string title = CommunicatorSelector.Title(replan.Tenant, replan.Name);
            bool isShared = replans.Count(other => (other.Tenant, other.Name) == (replan.Tenant, replan.Name)) > 1;
            Screen.Line($"{title}{(isShared ? $", generation {replan.Generation}" : "")}: " + replan switch
            {
                { Error.Length: > 0 } => $"not replanned: {replan.Error}",
                { Cut: null } => "would change",
                _ => Cut(replan.Cut),
            });
            foreach (string difference in replan.Differences)
                Screen.Line($"  {difference}");
        }
    }

    /// <exception cref="CommandException">A communicator did not take its new plan.</exception>
    public static void RequireReplanned(IEnumerable<Replan> replans)
    {
        if (replans.Count(replan => replan.Error != "") is > 0 and int failed)
        {
            throw CommandException.Failed(
                $"The change is in force, but {failed} of the running communicators could not be replanned. " +
                "The server tries again by itself.");
        }
    }

    private static string State(AgentInfo agent) =>
        !agent.Attached ? $"detached for {Since(agent.LastHeard)}"
        : agent.Aggregator is { Load.Draining: true } ? "draining"
        : "attached";
}
