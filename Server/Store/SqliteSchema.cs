namespace Tutti.Server.Store;

internal static class SqliteSchema
{
    /// <summary>
    /// Entry i takes a database from schema version i to i+1. Add entries; never edit one that was released.
    /// A <c>record</c> is a protobuf message.
    /// </summary>
    public static IReadOnlyList<string> Migrations { get; } =
    [
        """
        CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) STRICT;
        CREATE TABLE communicators (generation INTEGER PRIMARY KEY, record BLOB NOT NULL) STRICT;
        CREATE TABLE plans (
            generation INTEGER, revision INTEGER, fate INTEGER NOT NULL, record BLOB NOT NULL,
            PRIMARY KEY (generation, revision)) STRICT;
        CREATE TABLE configs (kind TEXT, revision INTEGER, record BLOB NOT NULL, PRIMARY KEY (kind, revision)) STRICT;
        CREATE TABLE measurements (source TEXT, target TEXT, record BLOB NOT NULL, PRIMARY KEY (source, target)) STRICT;
        CREATE TABLE history (id INTEGER PRIMARY KEY, name TEXT NOT NULL, record BLOB NOT NULL) STRICT
        """,
        """
        ALTER TABLE history ADD COLUMN tenant TEXT NOT NULL DEFAULT '';
        ALTER TABLE history ADD COLUMN caller TEXT NOT NULL DEFAULT '';
        CREATE INDEX history_by_caller ON history (caller, id)
        """,
        "CREATE TABLE schedules (name TEXT PRIMARY KEY, record BLOB NOT NULL) STRICT",
    ];
}
