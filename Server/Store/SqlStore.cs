using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.V1;
using static Tutti.Server.Store.IStateStore;

namespace Tutti.Server.Store;

/// <summary>Keeps the state as protobuf messages, with SQL that SQLite and PostgreSQL both understand.</summary>
internal sealed class SqlStore(Database database, TimeProvider time, ILogger log) : IStateStore
{
    private const int RowsPerInsert = 100;

    private readonly StoreWriter writer = new(database, log);

    public string? Problem => writer.Problem;

    public void Transact(Action writes) => writer.Transact(writes);

    public void TransactOrDefer(Action writes) => writer.TransactOrDefer(writes);

    public void Probe()
    {
        try
        {
            Increment("probes", min: 1);
        }
        catch (StoreException)
        {
            // The writer has noted the problem.
        }
    }

    public ulong NextGeneration(ulong floor) =>
        (ulong)Increment("generation", Math.Max((long)floor + 1, time.GetUtcNow().ToUnixTimeMilliseconds()));

    public List<CommunicatorRecord> GetCommunicators() =>
        Read(CommunicatorRecord.Parser, $"SELECT record FROM communicators ORDER BY generation");

    public void Save(CommunicatorRecord record) => Write(
        $"""
        INSERT INTO communicators VALUES ({record.Membership.Generation}, {record.ToByteArray()})
        ON CONFLICT (generation) DO UPDATE SET record = excluded.record
        """);

    public void DeleteCommunicator(ulong generation) => Write(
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

    public void Save(ulong generation, PlanRevision plan) => Write(
        $"""
        INSERT INTO plans VALUES ({generation}, {plan.Plan.Revision}, {(int)plan.Fate}, {plan.ToByteArray()})
        ON CONFLICT (generation, revision) DO UPDATE SET fate = excluded.fate, record = excluded.record;
        DELETE FROM plans WHERE generation = {generation} AND revision <= {plan.Plan.Revision} - {RevisionsKept}
            AND revision != (
                SELECT max(revision) FROM plans WHERE generation = {generation} AND fate = {(int)PlanFate.Adopted})
        """);

    public GetConfigResponse? GetConfig(string kind, ulong? revision) => Read(
        GetConfigResponse.Parser,
        $"""
        SELECT record FROM configs WHERE kind = {kind} AND ({revision is null} OR revision = {revision ?? 0})
        ORDER BY revision DESC LIMIT 1
        """).SingleOrDefault();

    public void Save(string kind, GetConfigResponse config) => Write(
        $"""
        INSERT INTO configs VALUES ({kind}, {config.Revision}, {config.ToByteArray()});
        DELETE FROM configs WHERE kind = {kind} AND revision <= {config.Revision} - {RevisionsKept}
        """);

    public List<GetScheduleResponse> GetSchedules() =>
        Read(GetScheduleResponse.Parser, $"SELECT record FROM schedules ORDER BY name");

    public void Save(GetScheduleResponse schedule) => Write(
        $"""
        INSERT INTO schedules VALUES ({schedule.Schedule.Name}, {schedule.ToByteArray()})
        ON CONFLICT (name) DO UPDATE SET record = excluded.record
        """);

    public void DeleteSchedule(string name) => Write($"DELETE FROM schedules WHERE name = {name}");

    public List<PathMeasurement> GetMeasurements() =>
        Read(PathMeasurement.Parser, $"SELECT record FROM measurements ORDER BY source, target");

    public void ReplaceMeasurements(IEnumerable<PathMeasurement> paths) => Transact(() =>
    {
        database.Execute($"DELETE FROM measurements");
        IEnumerable<object[]> rows = paths.Reverse().DistinctBy(path => (path.From, path.To))
            .Select(path => new object[] { path.From, path.To, path.ToByteArray() });
        foreach (object[][] chunk in rows.Chunk(RowsPerInsert))
            database.Insert("measurements", chunk);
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
        // The entry gets its id only once it is stored, since a later event takes the id of one that is not.
        HistoryEvent stored = entry.Clone();
        string caller = entry.Audit?.Caller ?? "";
        Transact(() =>
        {
            if (stored.Id == 0)
            {
                stored.Time = time.GetUtcNow().ToTimestamp();
                stored.Id = (ulong)ReadNumber($"SELECT coalesce(max(id), 0) + 1 FROM history");
            }

            database.Execute(
                $"""
                INSERT INTO history (id, name, tenant, caller, record)
                VALUES ({stored.Id}, {stored.Name}, {stored.Tenant}, {caller}, {stored.ToByteArray()})
                ON CONFLICT (id) DO UPDATE SET name = excluded.name, tenant = excluded.tenant, record = excluded.record;
                DELETE FROM history WHERE caller = {caller} AND id <= (
                    SELECT id FROM history WHERE caller = {caller} ORDER BY id DESC LIMIT 1 OFFSET {EventsKept})
                """);
        });
        (entry.Id, entry.Time) = (stored.Id, stored.Time);
    }

    private long Increment(string counter, long min)
    {
        long value = 0;
        Transact(() => value = ReadNumber(
            $"""
            INSERT INTO counters VALUES ({counter}, {min}) ON CONFLICT (name) DO UPDATE
            SET value = CASE WHEN counters.value < excluded.value THEN excluded.value ELSE counters.value + 1 END
            RETURNING value
            """));
        return value;
    }

    private void Write(FormattableString sql) => Transact(() => database.Execute(sql));

    private long ReadNumber(FormattableString sql) => database.Query(sql, row => row.GetInt64(0))[0];

    private List<T> Read<T>(MessageParser<T> parser, FormattableString sql)
        where T : IMessage<T> => database.Query(sql, row => parser.ParseFrom(row.GetFieldValue<byte[]>(0)));
}
