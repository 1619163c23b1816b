using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.V1;
using static Tutti.Server.Store.IStateStore;

namespace Tutti.Server.Store;

/// <summary>Keeps the state as protobuf messages in SQLite.</summary>
internal sealed class SqliteStore(SqliteDatabase database, TimeProvider time) : IStateStore
{
    public ulong NextGeneration(ulong floor)
    {
        long min = Math.Max((long)floor + 1, time.GetUtcNow().ToUnixTimeMilliseconds());
        return (ulong)database.Query(
            $"""
            INSERT INTO counters VALUES ('generation', {min})
            ON CONFLICT DO UPDATE SET value = max(value + 1, excluded.value) RETURNING value
            """,
            row => row.GetInt64(0))[0];
    }

    public void Transact(Action writes) => database.Transact(writes);

    public List<CommunicatorRecord> GetCommunicators() =>
        Read(CommunicatorRecord.Parser, $"SELECT record FROM communicators ORDER BY generation");

    public void Save(CommunicatorRecord record) => database.Execute(
        $"REPLACE INTO communicators VALUES ({record.Membership.Generation}, {record.ToByteArray()})");

    public void DeleteCommunicator(ulong generation) => database.Execute(
        $"""
        DELETE FROM communicators WHERE generation = {generation};
        DELETE FROM plans WHERE generation = {generation}
        """);

    public List<PlanRevision> GetPlans(ulong generation, long before, int limit) => Read(
        PlanRevision.Parser,
        $"""
        SELECT record FROM plans WHERE generation = {generation} AND revision < {before}
        ORDER BY revision DESC LIMIT {limit}
        """);

    public PlanRevision? GetPlan(ulong generation, ulong revision) => Read(
        PlanRevision.Parser,
        $"SELECT record FROM plans WHERE generation = {generation} AND revision = {revision}").SingleOrDefault();

    public void Save(ulong generation, PlanRevision plan) => Transact(() => database.Execute(
        $"""
        REPLACE INTO plans VALUES ({generation}, {plan.Plan.Revision}, {(int)plan.Fate}, {plan.ToByteArray()});
        DELETE FROM plans WHERE generation = {generation} AND revision <= {plan.Plan.Revision} - {RevisionsKept}
            AND revision != (
                SELECT max(revision) FROM plans WHERE generation = {generation} AND fate = {(int)PlanFate.Adopted})
        """));

    public GetConfigResponse? GetConfig(string kind, ulong? revision) => Read(
        GetConfigResponse.Parser,
        $"""
        SELECT record FROM configs WHERE kind = {kind} AND revision = coalesce({revision}, revision)
        ORDER BY revision DESC LIMIT 1
        """).SingleOrDefault();

    public void Save(string kind, GetConfigResponse config) => database.Execute(
        $"""
        INSERT INTO configs VALUES ({kind}, {config.Revision}, {config.ToByteArray()});
        DELETE FROM configs WHERE kind = {kind} AND revision <= {config.Revision} - {RevisionsKept}
        """);

    public List<GetScheduleResponse> GetSchedules() =>
        Read(GetScheduleResponse.Parser, $"SELECT record FROM schedules ORDER BY name");

    public void Save(GetScheduleResponse schedule) =>
        database.Execute($"REPLACE INTO schedules VALUES ({schedule.Schedule.Name}, {schedule.ToByteArray()})");

    public void DeleteSchedule(string name) => database.Execute($"DELETE FROM schedules WHERE name = {name}");

    public List<PathMeasurement> GetMeasurements() =>
        Read(PathMeasurement.Parser, $"SELECT record FROM measurements ORDER BY source, target");

    public void ReplaceMeasurements(IEnumerable<PathMeasurement> paths) => Transact(() =>
    {
        database.Execute($"DELETE FROM measurements");
        foreach (PathMeasurement path in paths)
            database.Execute($"REPLACE INTO measurements VALUES ({path.From}, {path.To}, {path.ToByteArray()})");
    });

    public List<HistoryEvent> GetHistory(ListHistoryRequest filter, long before, int limit) => Read(
        HistoryEvent.Parser,
        $"""
        SELECT record FROM history WHERE id < {before} AND {filter.Name} IN ('', name)
            AND {filter.Tenant} IN ('', tenant) AND (caller != '' OR NOT {filter.Audit})
        ORDER BY id DESC LIMIT {limit}
        """);

    public void AddEvent(HistoryEvent entry)
    {
        if (entry.Id == 0)
        {
            entry.Time = time.GetUtcNow().ToTimestamp();
            entry.Id =
                (ulong)database.Query($"SELECT coalesce(max(id), 0) + 1 FROM history", row => row.GetInt64(0))[0];
        }

        string caller = entry.Audit?.Caller ?? "";
        Transact(() => database.Execute(
            $"""
            REPLACE INTO history (id, name, tenant, caller, record)
                VALUES ({entry.Id}, {entry.Name}, {entry.Tenant}, {caller}, {entry.ToByteArray()});
            DELETE FROM history WHERE caller = {caller}
                AND id <= (SELECT id FROM history WHERE caller = {caller} ORDER BY id DESC LIMIT 1 OFFSET {EventsKept})
            """));
    }

    private List<T> Read<T>(MessageParser<T> parser, FormattableString sql)
        where T : IMessage<T> => database.Query(sql, row => parser.ParseFrom(row.GetFieldValue<byte[]>(0)));
}
