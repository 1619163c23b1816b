using System.Collections.Immutable;
using Tutti.Collectives.Algorithms;
using Tutti.V1;
using Calls = Tutti.Collectives.Calls;
using Core = Tutti.Collectives.Planning;

namespace Tutti.Server.Model.Plans;

/// <summary>Converts between the planner's types and the API's.</summary>
internal static class PlanWire
{
    public static string NameOf(Transport transport) => transport == Transport.Direct ? "direct" : "grpc";

    public static Plan Encode(Core.Plan plan) => new()
    {
        Transport = (Transport)plan.Transport,
        Order = { plan.Layout.Order.Select(Unsigned) },
        Groups = { plan.Layout.Groups.Select(Unsigned) },
        Reach = plan.Layout.Reach is not { } reach ? null : new Reach
        {
            Cliques = { reach.Cliques.Select(each => new Reach.Types.Clique { Ranks = { each.Select(Unsigned) } }) },
            NeedsRelays = reach.NeedsRelays,
        },
        Rows = { plan.Rows.Select(Encode) },
        Schedules = { ScheduleWire.Encode(plan.Rows.Select(row => row.Choice.Algorithm)) },
    };

    /// <summary>The host algorithms, less the rows of those that this release does not have.</summary>
    public static Core.Plan Decode(Plan plan) => new(
        (long)plan.Revision,
        Collectives.Planning.PlanLayout.Read(plan),
        Decode(plan.Rows, new Repertoire(plan.Schedules.Select(ScheduleWire.Decode))));

    public static Overrides Encode(Core.Overrides overrides) => new()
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

    public static Core.Overrides Decode(Overrides overrides) => new()
    {
        Order = overrides.Order.Count == 0 ? null : [.. overrides.Order.Select(rank => (int)rank)],
        Transport = overrides.Transport == Transport.Unspecified ? null : (Core.TransportKind)overrides.Transport,
        Settings =
        [
            .. overrides.Collectives.Select(setting => new Core.Override((Calls.Collective)setting.Collective)
            {
                Algorithm = setting.Algorithm == "" ? null : setting.Algorithm,
                Parameters = setting.Parameters.ToImmutableSortedDictionary(),
                SegmentBytes = setting.SegmentBytes == 0 ? null : (int)setting.SegmentBytes,
            }),
        ],
    };

    public static Rival Encode(Core.Rival rival)
    {
        var encoded = new Rival
        {
            Algorithm = rival.Choice.Algorithm.Name,
            Parameters = { rival.Choice.Parameters },
            SegmentBytes = (uint)rival.Choice.SegmentBytes,
            Excluded = rival.Excluded ?? "",
        };
        if (rival.Seconds is { } seconds)
            encoded.PredictedSeconds = seconds;
        return encoded;
    }

    private static uint Unsigned(int number) => (uint)number;

    private static PlanRow Encode(Core.PlanRow row)
    {
        var encoded = new PlanRow
        {
            Collective = (Collective)row.Choice.Algorithm.Collective,
            CallClass = (CallClass)row.Class,
            Algorithm = row.Choice.Algorithm.Name,
            Parameters = { row.Choice.Parameters },
            SegmentBytes = (uint)row.Choice.SegmentBytes,
            Reason = row.Reason,
        };
        if (row.MaxBytes != long.MaxValue)
            encoded.MaxBytes = (ulong)row.MaxBytes;
        return encoded;
    }

    private static ImmutableArray<Core.PlanRow> Decode(IEnumerable<PlanRow> rows, Repertoire known) =>
        [.. rows.Select(row => Decode(row, known)).OfType<Core.PlanRow>()];

    private static Core.PlanRow? Decode(PlanRow row, Repertoire known) =>
        known.Find((Calls.Collective)row.Collective, row.Fallback == "" ? row.Algorithm : row.Fallback) is { } algorithm
            ? new(
                new AlgorithmChoice(algorithm)
                {
                    Parameters = row.Parameters.ToImmutableSortedDictionary(),
                    SegmentBytes = (int)row.SegmentBytes,
                },
                (Calls.CallClass)row.CallClass,
                row.HasMaxBytes ? (long)row.MaxBytes : long.MaxValue,
                row.Reason)
            : null;
}
