using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class HistoryCommand
{
    private const int DefaultLimit = 30;

    public static Command Create()
    {
        var name = Flags.Optional("communicator", "Only the plans and failures of communicators of this name.");
        Option<ulong?> limit = Flags.Number("--limit", "N", $"How many events. Default: {DefaultLimit}.");
        Option<string> tenant = Flags.Text("--tenant", "NAME", "Only this tenant's events.");
        var audit = Flags.Switch("--audit", "Only who asked for which change, and the outcome.");
        return new AdminCommand("history", "List what changed or failed, and why, newest first.")
        {
            name, limit, tenant, audit,
        }.Runs(async (parsed, session) =>
        {
            var request = new ListHistoryRequest
            {
                Name = parsed.GetValue(name) ?? "",
                Tenant = parsed.GetValue(tenant) ?? "",
                Audit = parsed.GetValue(audit),
            };
            int max = (int)Math.Min(parsed.GetValue(limit) ?? DefaultLimit, int.MaxValue);
            List<HistoryEvent> events =
                await session.ListAsync(request, session.Client.ListHistoryAsync, page => page.Events, max);
            session.PrintLists([("events", events)], () => Screen.Table(
                ["TIME (UTC)", "KIND", "COMMUNICATOR", "REVISION", "EVENT"], events.Select(Row),
                ifEmpty: "No events are on record."));
        });
    }

    private static string[] Row(HistoryEvent entry) =>
    [
        $"{entry.Time.ToDateTime():yyyy-MM-dd HH:mm:ss}",
        entry.Kind,
        entry.Name == "" ? "-" : CommunicatorSelector.Title(entry.Tenant, entry.Name),
        entry.Revision == 0 ? "-" : $"{entry.Revision}",
        entry.Description,
    ];
}
