using Google.Protobuf;
using Google.Rpc;
using Grpc.Core;
using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Runtime;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>The commands for the policy, the topology, the tenants file and schedule files.</summary>
internal static class ConfigCommands
{
    public static Command Apply()
    {
        Argument<string> kind = KindArgument();
        var file = new Argument<string>("file")
        {
            Description = "YAML or JSON; - for standard input. An empty file means no policy, topology or tenants.",
        };
        (Option<bool> dryRun, Option<ulong?> expect) = (DryRunFlag(), Flags.Expect());
        return new AdminCommand("apply", "Apply a policy, topology, tenants file or schedule, also to running jobs.")
        {
            kind, file, dryRun, expect,
        }.Runs(async (parsed, session) =>
        {
            (string path, string chosen) = (parsed.GetRequiredValue(file), parsed.GetRequiredValue(kind));
            var body = new Google.Api.HttpBody { Data = await ReadAsync(path, session.Call.CancellationToken) };
            (ulong? expected, bool isDryRun) = (parsed.GetValue(expect), parsed.GetValue(dryRun));
            try
            {
                await (chosen == ConfigText.ScheduleKind
                    ? ScheduleCommands.ApplyAsync(session, body, expected, isDryRun)
                    : ApplyAsync(session, new() { Kind = chosen, File = body, DryRun = isDryRun }, expected));
            }
            catch (RpcException error) when (error.GetRpcStatus()?.GetDetail<BadRequest>() is { } invalid)
            {
                throw CommandException.BadUsage(
                    $"The {ConfigText.Noun(chosen)} is invalid, so nothing was changed." +
                    string.Concat(invalid.FieldViolations.Select(
                        each => $"\n{path}, {each.Field}: {Screen.Clean(each.Description)}")));
            }
        });
    }

    public static Command Show()
    {
        Argument<string> kind = KindArgument();
        Option<ulong?> revision = Flags.Number("--revision", "N", "Default: the one in force.");
        var name = Flags.Optional("name", "Which schedule.");
        var command = new AdminCommand("show", "Print the policy, the topology, the tenants file or a schedule.")
        {
            kind, name, revision,
        };
        command.Validators.Add(result =>
        {
            bool isSchedule = result.GetResult(kind)?.Tokens is [{ Value: ConfigText.ScheduleKind }];
            if (isSchedule != result.GetResult(name)?.Tokens is [_])
                result.AddError(isSchedule ? "Name one of `tutti schedules`." : "Only schedules have names.");
            else if (isSchedule && result.GetResult(revision) is not null)
                result.AddError("Only the latest revision of a schedule is kept. Leave out --revision.");
        });
        return command.Runs(async (parsed, session) =>
        {
            if (parsed.GetValue(name) is { } schedule)
            {
                await ScheduleCommands.ShowAsync(session, schedule);
                return;
            }

            var request = new GetConfigRequest
            {
                Kind = parsed.GetRequiredValue(kind),
                Revision = parsed.GetValue(revision) ?? 0,
            };
            GetConfigResponse config = await session.Client.GetConfigAsync(request, session.Call);
            session.Print(config, () =>
            {
                Console.Error.WriteLine(config.Revision == 0
                    ? $"No {ConfigText.Noun(request.Kind)} has been applied."
                    : $"# Revision {config.Revision}");
                Console.Write(config.Text);
            });
        });
    }

    public static Command RollBack(string kind)
    {
        string noun = ConfigText.Noun(kind);
        Option<ulong?> to =
            Flags.Number("--to", "REVISION", $"Default: the one before the one in force. 0 means no {noun}.");
        (Option<bool> dryRun, Option<ulong?> expect) = (DryRunFlag(), Flags.Expect());
        return new AdminCommand(kind, $"Apply an earlier {noun} again, also for running jobs.")
        {
            to, dryRun, expect,
        }.Runs(async (parsed, session) =>
        {
            var request = new RollBackConfigRequest { Kind = kind, DryRun = parsed.GetValue(dryRun) };
            if (parsed.GetValue(to) is { } revision)
                request.ToRevision = revision;
            if (parsed.GetValue(expect) is { } expected)
                request.ExpectedRevision = expected;

            RollBackConfigResponse done = await session.Client.RollBackConfigAsync(request, session.Call);
            Report(session, done, done.Change, kind, request.DryRun, $" It repeats revision {done.RestoredRevision}.");
        });
    }

    private static Argument<string> KindArgument() =>
        new Argument<string>("kind") { Description = "What kind of file." }
            .AcceptOnlyFromAmong([.. ConfigText.Kinds, ConfigText.ScheduleKind]);

    private static async Task ApplyAsync(AdminSession session, ApplyConfigRequest request, ulong? expected)
    {
        if (expected is { } revision)
            request.ExpectedRevision = revision;
        ApplyConfigResponse done = await session.Client.ApplyConfigAsync(request, session.Call);
        Report(session, done, done.Change, request.Kind, request.DryRun);
    }

    public static Option<bool> DryRunFlag() =>
        new("--dry-run") { Description = "Only check it, and say what it would change." };

    public static void Report(
        AdminSession session, IMessage answer, ConfigChange change, string kind, bool isDryRun, string origin = "")
    {
        string noun = ConfigText.Noun(kind);
        session.Print(answer, () =>
        {
            Screen.Line((change.Changed, isDryRun) switch
            {
                (false, _) => $"That {noun} is in force already, as revision {change.Revision}.",
                (_, true) =>
                    $"The {noun} is valid.{origin} This was a dry run" +
                    (change.Revision == 0 ? "." : $": revision {change.Revision} stays in force."),
                _ => $"Revision {change.Revision} of the {noun} is in force.{origin}",
            });
            if (kind != ConfigText.TenantsKind)
                AdminText.Replans(change.Replans, isDryRun);
            foreach (string warning in change.Warnings)
                Screen.Line($"Warning: {warning}");
        });
        AdminText.RequireReplanned(change.Replans);
    }

    private static async Task<ByteString> ReadAsync(string path, CancellationToken cancellation)
    {
        try
        {
            return ByteString.CopyFrom(await Task
                .Run(() => path == "-" ? BoundedFile.Read(Console.OpenStandardInput()) : BoundedFile.Read(path))
                .WaitAsync(cancellation));
        }
        catch (IOException error)
        {
            throw CommandException.BadUsage($"Cannot read '{path}': {error.Message}.");
        }
    }
}
