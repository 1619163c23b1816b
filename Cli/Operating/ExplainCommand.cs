using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Cli.Operating;

internal static class ExplainCommand
{
    public static Command Create()
    {
        var target = new CommunicatorSelector();
        var collective = Flags.Optional("collective", "Such as allreduce. Without one, the whole plan is shown.");
        var bytes = Flags.Text("--bytes", "SIZE", "The size of the call's whole vector. Default: 1M.");
        return new AdminCommand("explain", "Show which algorithm a call runs, why, and how its rivals would do.")
        {
            target.Name, collective, bytes, target.Generation, target.Tenant,
        }.Runs(async (parsed, session) =>
        {
            (string tenant, string name, ulong generation) = target.Read(parsed);
            if (parsed.GetValue(collective) is { } call)
            {
                long size = parsed.Value(bytes, Quantity.ParseSize) ?? 1 << 20;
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
            session.Print(found.Plan, () => PrintPlan(found.Plan, found.Membership));
        });
    }

    /// <summary>Such as "ring", or "aggregation-tree, else ring".</summary>
    private static string AlgorithmOf(PlanRow row) => row.Fallback == ""
        ? Screen.Algorithm(row.Algorithm, row.Parameters)
        : $"{row.Algorithm}, else {Screen.Algorithm(row.Fallback, row.Parameters)}";

    private static void PrintPlan(PlanRevision revision, Membership membership)
    {
        Screen.Line($"Revision {revision.Plan.Revision}: {revision.Reason}.");
        Screen.Line($"Transport: {PlanWire.NameOf(revision.Plan.Transport)}");
        Screen.Line($"Rank order: {Phrases.Numbers(revision.Plan.Order)}");
        if (revision.Plan.Correction is { } correction)
            PrintCorrection("Allreduce, reduce, broadcast and barrier run", correction);
        else
            Screen.Line($"Allreduces that ask for an accuracy: {PlanDifferences.ApproximationOf(revision.Plan)}");
        Screen.Line();
        AggregatorTables.PrintTrees(revision.Plan.Aggregation, membership);
        Screen.Table(["COLLECTIVE", "UP TO", "ALGORITHM", "SEGMENT", "WHY"], revision.Plan.Rows.Select(row => new[]
        {
            PlanDifferences.CallOf(row),
            row.HasMaxBytes ? Quantity.FormatSize((long)row.MaxBytes) : "any size",
            AlgorithmOf(row),
            Quantity.FormatSize(row.SegmentBytes),
            row.Reason,
        }));
    }

    private static void PrintCorrection(string subject, Correction correction) => Screen.Line(
        $"{subject} corrected, since failures are tolerated: {CorrectionPlan.Describe(correction)} " +
        $"({correction.Reason}).");

    private static void PrintCall(ExplainResponse why, long size)
    {
        if (why.Correction is { } correction)
        {
            PrintCorrection($"Under revision {why.Revision}, {PlanDifferences.CallOf(why.Row)} runs", correction);
            return;
        }

        (string chosen, string pieces) = why.Aggregation is { } used
            ? (why.Row.Algorithm, $"blocks of {Quantity.FormatSize(used.BlockBytes)}")
            : (AlgorithmOf(why.Row), $"segments of {Quantity.FormatSize(why.Row.SegmentBytes)}");
        Screen.Line(
            $"{PlanDifferences.CallOf(why.Row)} of {Quantity.FormatSize(size)} runs {chosen} " +
            $"in {pieces}, under revision {why.Revision}.");
        Screen.Line($"Why: {why.Row.Reason}");
        if (why.Aggregation is { Aggregators: var grants })
        {
            Screen.Line($"Aggregators: {Phrases.List(grants.Select(grant => grant.Agent.Name))}");
            Screen.Line($"Falls back on: {Screen.Algorithm(why.Row.Fallback, why.Row.Parameters)}");
        }

        if (why.UnusedAggregators.Count > 0)
            Screen.Line($"Aggregators left out: {Phrases.List(why.UnusedAggregators, "; ")}");
        Screen.Line(
            "Ranks, in order and by group: " +
            Phrases.List(why.Groups.Select(group => $"[{Phrases.Numbers(group.Ranks)}]"), " "));
        Screen.Line($"Predictions go by: {why.TopologySource}");
        Screen.Line();
        Screen.Table(["ALGORITHM", "SEGMENT", "PREDICTED", "NOTE"], why.Rivals.Select(rival => new[]
        {
            Screen.Algorithm(rival.Algorithm, rival.Parameters),
            rival.SegmentBytes == 0 ? "-" : Quantity.FormatSize(rival.SegmentBytes),
            rival.HasPredictedSeconds ? Quantity.FormatDuration(rival.PredictedSeconds) : "-",
            Screen.Algorithm(rival.Algorithm, rival.Parameters) == chosen ? "in force" : rival.Excluded,
        }));
    }
}
