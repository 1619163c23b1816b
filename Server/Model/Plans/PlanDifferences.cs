using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Text;
using Tutti.V1;
using CallClass = Tutti.V1.CallClass;

namespace Tutti.Server.Model.Plans;

/// <summary>Says how two plans differ, apart from their revisions.</summary>
internal static class PlanDifferences
{
    public static IEnumerable<string> Between(Plan before, Plan after)
    {
        if (!before.Order.Equals(after.Order))
            yield return $"rank order: {Phrases.Numbers(before.Order)} -> {Phrases.Numbers(after.Order)}";
        if (!before.Groups.Equals(after.Groups))
            yield return $"group of each rank: {Phrases.Numbers(before.Groups)} -> {Phrases.Numbers(after.Groups)}";
        if (!Equals(before.Reach, after.Reach))
            yield return "which ranks are neighbours";
        if (before.Transport != after.Transport)
            yield return $"transport: {PlanWire.NameOf(before.Transport)} -> {PlanWire.NameOf(after.Transport)}";
        foreach (PlanSchedule schedule in after.Schedules.Except(before.Schedules))
        {
            if (before.Schedules.Any(each => (each.Name, each.Collective) == (schedule.Name, schedule.Collective)))
                yield return $"the steps of the schedule {schedule.Name}";
        }

        if (CorrectionPlan.Describe(before.Correction) is var prior
            && CorrectionPlan.Describe(after.Correction) != prior)
            yield return $"correction: {prior} -> {CorrectionPlan.Describe(after.Correction)}";
        if (before.Approximation != after.Approximation)
            yield return $"approximate allreduce: {ApproximationOf(before)} -> {ApproximationOf(after)}";
        if (!Equals(before.Aggregation, after.Aggregation))
        {
            (string was, string now) = (AggregatorsOf(before), AggregatorsOf(after));
            yield return was == now ? "the aggregation trees or their settings" : $"aggregators: {was} -> {now}";
        }

        var old = before.Rows.ToLookup(row => (row.Collective, row.CallClass));
        var callsByChange = after.Rows.GroupBy(row => (row.Collective, row.CallClass))
            .GroupBy(rows => Change([.. old[rows.Key]], [.. rows]), rows => CallOf(rows.First()));
        foreach (var calls in callsByChange.Where(calls => calls.Key is not null))
            yield return $"{Phrases.List(calls)}: {calls.Key}";
    }

    /// <summary>Such as "allreduce" or "gatherv (local counts)".</summary>
    public static string CallOf(PlanRow row) => ((Collectives.Calls.Collective)row.Collective).Name +
        row.CallClass switch { CallClass.LocalCounts => " (local counts)", CallClass.Ordered => " (ordered)", _ => "" };

    /// <summary>Describes the most notable change in the rows for one kind of call, if there is any.</summary>
    private static string? Change(PlanRow[] before, PlanRow[] after) =>
        Summary(before) != Summary(after) ? $"{Summary(before)} -> {Summary(after)}"
        : Segments(before) != Segments(after) ? $"segments of {Segments(before)} -> {Segments(after)}"
        : before.Select(Unexplained).SequenceEqual(after.Select(Unexplained)) ? null
        : "other parameters or size ranges";

    private static string Segments(PlanRow[] rows) =>
        string.Join(", ", rows.Select(row => Quantity.FormatSize(row.SegmentBytes)).Distinct());

    private static PlanRow Unexplained(PlanRow row) => new(row) { Reason = "", HostReason = "" };

    public static string ApproximationOf(Plan plan) =>
        plan.Approximation == "" ? GossipAlgorithm.Default.Name : plan.Approximation;

    private static string AggregatorsOf(Plan plan) =>
        plan.Aggregation is { } used ? Phrases.List(used.Aggregators.Select(grant => grant.Agent.Name)) : "none";

    /// <summary>Such as "binomial to 64 KiB, ring".</summary>
    private static string Summary(PlanRow[] rows) => string.Join(", ", rows
        .Where((row, index) => index + 1 == rows.Length || rows[index + 1].Algorithm != row.Algorithm)
        .Select(row => row.Algorithm + (row.HasMaxBytes ? $" to {Quantity.FormatSize((long)row.MaxBytes)}" : "")));
}
