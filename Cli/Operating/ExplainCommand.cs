using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Server.Control;
using Tutti.Server.Planning;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class ExplainCommand
{
    public static Command Create()
    {
        var target = new Target();
        var collective = new Argument<string>("collective")
        {
            Description = "Such as allreduce. Without one, the whole plan is shown.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var bytes = Flags.Text("--bytes", "SIZE", "The size of the call's whole vector. Default: 1M.");
        return new AdminCommand("explain", "Show which algorithm a call runs, why, and how its rivals would do.")
        {
            target.Name, collective, bytes, target.Generation, target.Tenant,
        }.Runs(async (parsed, session) =>
        {
            (string tenant, string name, ulong generation) = target.Read(parsed);
            if (parsed.GetValue(collective) is { } call)
            {
                long size = Flags.Parse("--bytes", parsed.GetValue(bytes) ?? "1M", Quantity.ParseSize);
                var request = new ExplainRequest { Collective = call, Bytes = (ulong)size };
                (request.Tenant, request.Name, request.Generation) = (tenant, name, generation);
                ExplainResponse why = await session.Client.ExplainAsync(request, session.Call);
                session.Print(why, () => PrintCall(why, size));
                return;
            }

            if (parsed.GetValue(bytes) is not null)
                throw CommandException.BadUsage(
                    "--bytes needs a collective, as in `tutti explain job allreduce --bytes 8M`.");
            var found = await session.Client.GetCommunicatorAsync(
                new() { Tenant = tenant, Name = name, Generation = generation }, session.Call);
            session.Print(found.Plan, () => PrintPlan(found.Plan));
        });
    }

    private static string Numbers(IEnumerable<uint> ranks) => Wording.List(ranks.Select(rank => $"{rank}"), " ");

    private static void PrintPlan(PlanRevision revision)
    {
        Screen.Line($"Revision {revision.Plan.Revision}: {revision.Reason}.");
        Screen.Line($"Transport: {PlanWire.NameOf(revision.Plan.Transport)}");
        Screen.Line($"Rank order: {Numbers(revision.Plan.Order)}");
        Screen.Line();
        Screen.Table(["COLLECTIVE", "UP TO", "ALGORITHM", "SEGMENT", "WHY"], revision.Plan.Rows.Select(row => new[]
        {
            PlanDifferences.CallOf(row),
            row.HasMaxBytes ? Quantity.FormatSize((long)row.MaxBytes) : "any size",
            Screen.Algorithm(row.Algorithm, row.Parameters),
            Quantity.FormatSize(row.SegmentBytes),
            row.Reason,
        }));
    }

    private static void PrintCall(ExplainResponse why, long size)
    {
        string chosen = Screen.Algorithm(why.Row.Algorithm, why.Row.Parameters);
        Screen.Line(
            $"{PlanDifferences.CallOf(why.Row)} of {Quantity.FormatSize(size)} runs {chosen} " +
            $"in segments of {Quantity.FormatSize(why.Row.SegmentBytes)}, under revision {why.Revision}.");
        Screen.Line($"Why: {why.Row.Reason}");
        Screen.Line(
            "Ranks, in order and by group: " +
            Wording.List(why.Groups.Select(group => $"[{Numbers(group.Ranks)}]"), " "));
        Screen.Line($"Predictions go by: {why.TopologySource}");
        Screen.Line();
        Screen.Table(["ALGORITHM", "SEGMENT", "PREDICTED", "NOTE"], why.Rivals.Select(rival => new[]
        {
            Screen.Algorithm(rival.Algorithm, rival.Parameters),
            Quantity.FormatSize(rival.SegmentBytes),
            rival.HasPredictedSeconds ? Quantity.FormatDuration(rival.PredictedSeconds) : "-",
            Screen.Algorithm(rival.Algorithm, rival.Parameters) == chosen ? "in force" : rival.Excluded,
        }));
    }
}
