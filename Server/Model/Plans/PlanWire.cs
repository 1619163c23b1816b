using System.Collections.Immutable;
using Google.Protobuf;
using Tutti.Collectives.Plans;
using Tutti.Planning.ScheduleFiles;
using Tutti.V1;
using Calls = Tutti.Collectives.Calls;
using Policies = Tutti.Planning.Policies;

namespace Tutti.Server.Model.Plans;

/// <summary>Converts between the planner's types and the admin API's. Plans have their own codec.</summary>
internal static class PlanWire
{
    public static string NameOf(Transport transport) => transport == Transport.Direct ? "direct" : "grpc";

    public static Collectives.Plans.Plan Decode(V1.Plan plan) => PlanCodec.Decode(plan, ScheduleFile.Parse);

    public static Overrides Encode(Policies.Overrides overrides) => new()
    {
        Order = { overrides.Order?.Select(rank => (uint)rank) ?? [] },
        Collectives =
        {
            overrides.Settings.Select(setting => new CollectiveOverride
            {
                Collective = (Collective)setting.Collective,
                Algorithm = setting.Algorithm ?? "",
                Parameters = { setting.Parameters },
                SegmentBytes = (uint)(setting.SegmentBytes ?? 0),
            }),
        },
    };

    public static Policies.Overrides Decode(Overrides overrides) => new()
    {
        Order = overrides.Order.Count == 0 ? null : [.. overrides.Order.Select(rank => (int)rank)],
        Transport = overrides.Transport == Transport.Unspecified ? null : (TransportKind)overrides.Transport,
        Settings =
        [
            .. overrides.Collectives.Select(setting => new Policies.Override((Calls.Collective)setting.Collective)
            {
                Algorithm = setting.Algorithm == "" ? null : setting.Algorithm,
                Parameters = setting.Parameters.ToImmutableSortedDictionary(),
                SegmentBytes = setting.SegmentBytes == 0 ? null : (int)setting.SegmentBytes,
            }),
        ],
    };

    public static Rival Encode(Planning.Selection.Rival rival) =>
        new(RivalOf(rival.Choice.Algorithm.Name, rival.Choice.SegmentBytes, rival.Seconds, rival.Excluded))
        {
            Parameters = { rival.Choice.Parameters },
        };

    public static Rival RivalOf(string algorithm, long segmentBytes, double? seconds, string? excluded)
    {
        var rival = new Rival { Algorithm = algorithm, SegmentBytes = (uint)segmentBytes, Excluded = excluded ?? "" };
        if (seconds is not null)
            rival.PredictedSeconds = seconds.Value;
        return rival;
    }

    /// <summary>
    /// Strips the schedule files from a revision, since they would make answers to operators too large.
    /// </summary>
    public static PlanRevision WithoutFiles(PlanRevision revision)
    {
        PlanRevision light = revision.Plan.Schedules.Count == 0 ? revision : revision.Clone();
        foreach (PlanSchedule schedule in light.Plan.Schedules)
            schedule.File = ByteString.Empty;
        return light;
    }
}
