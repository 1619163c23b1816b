namespace Tutti.Server.Store;

internal static class PostgresSchema
{
    /// <summary>
    /// Entry i takes a database from schema version i to i+1. Add entries; never edit one that was released.
    /// The tables are those of <see cref="SqliteSchema"/>, and <c>leadership</c>, whose one row also has the version.
    /// </summary>
    public static IReadOnlyList<string> Migrations { get; } =
    [
        """
        CREATE TABLE leadership (epoch BIGINT NOT NULL, schema_version INTEGER NOT NULL);
        INSERT INTO leadership VALUES (0, 0);
        CREATE TABLE counters (name TEXT PRIMARY KEY, value BIGINT NOT NULL);
        CREATE TABLE communicators (generation BIGINT PRIMARY KEY, record BYTEA NOT NULL);
        CREATE TABLE plans (
            generation BIGINT, revision BIGINT, fate BIGINT NOT NULL, record BYTEA NOT NULL,
            PRIMARY KEY (generation, revision));
        CREATE TABLE configs (kind TEXT, revision BIGINT, record BYTEA NOT NULL, PRIMARY KEY (kind, revision));
        CREATE TABLE measurements (
            source TEXT COLLATE "C", target TEXT COLLATE "C", record BYTEA NOT NULL, PRIMARY KEY (source, target));
        CREATE TABLE history (
            id BIGINT PRIMARY KEY, name TEXT NOT NULL, tenant TEXT NOT NULL, caller TEXT NOT NULL,
            record BYTEA NOT NULL);
        CREATE INDEX history_by_caller ON history (caller, id);
        CREATE TABLE schedules (name TEXT COLLATE "C" PRIMARY KEY, record BYTEA NOT NULL)
        """,
    ];
}
