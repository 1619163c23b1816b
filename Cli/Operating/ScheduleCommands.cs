using Google.Api;
using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>The commands for the schedule files that a server holds.</summary>
internal static class ScheduleCommands
{
    public static Command List() =>
        new AdminCommand("schedules", "List the schedule files that the server holds.").Runs(async (_, session) =>
        {
            ListSchedulesResponse all = await session.Client.ListSchedulesAsync(new(), session.Call);
            session.Print(all, () => Screen.Table(
                ["NAME", "COLLECTIVE", "NODES", "STEPS", "REVISION", "AGE"],
                all.Schedules.Select(each => (string[])
                [
                    each.Name, each.Collective, $"{each.Nodes.Count}", $"{each.Steps}", $"{each.Revision}",
                    AdminText.Since(each.Applied),
                ]),
                ifEmpty: "There are no schedules. Add one with `tutti apply schedule FILE`."));
        });

    public static Command Delete()
    {
        var name = new Argument<string>("name") { Description = "As `tutti schedules` lists it." };
        Option<bool> dryRun = ConfigCommands.DryRunFlag();
        return new AdminCommand(ConfigText.ScheduleKind, "Delete a schedule. Running jobs move off it.")
        {
            name, dryRun,
        }.Runs(async (parsed, session) =>
        {
            var request =
                new DeleteScheduleRequest { Name = parsed.GetRequiredValue(name), DryRun = parsed.GetValue(dryRun) };
            DeleteScheduleResponse done = await session.Client.DeleteScheduleAsync(request, session.Call);
            session.Print(done, () =>
            {
                Screen.Line($"The schedule {request.Name} {(request.DryRun ? "can be" : "is")} deleted.");
                AdminText.Replans(done.Replans, request.DryRun);
            });
            AdminText.RequireReplanned(done.Replans);
        });
    }

    public static async Task ApplyAsync(AdminSession session, HttpBody file, ulong? expected, bool isDryRun)
    {
        var request = new ApplyScheduleRequest { File = file, DryRun = isDryRun };
        if (expected is { } revision)
            request.ExpectedRevision = revision;
        ApplyScheduleResponse done = await session.Client.ApplyScheduleAsync(request, session.Call);
        ConfigCommands.Report(session, done, done.Change, $"schedule {done.Schedule.Name}", isDryRun);
    }

    public static async Task ShowAsync(AdminSession session, string name)
    {
        GetScheduleResponse found = await session.Client.GetScheduleAsync(new() { Name = name }, session.Call);
        session.Print(found, () =>
        {
            Console.Error.WriteLine($"# Revision {found.Schedule.Revision}");
            Console.Write(found.Text);
        });
    }
}
