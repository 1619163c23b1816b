using Microsoft.Data.Sqlite;
using Tutti.Server.Model;

namespace Tutti.Server.Store;

/// <summary>The SQLite database of one server.</summary>
internal sealed class SqliteDatabase : Database
{
    public const string FileName = "tutti.db";

    private const int Busy = 5;
    private const int ReadOnly = 8;
    private const int IoError = 10;
    private const int Corrupt = 11;
    private const int Full = 13;
    private const int NotADatabase = 26;

    private readonly string? directory;

    private SqliteDatabase(string? directory)
        : base(new SqliteConnection(ConnectionStringFor(directory))) => this.directory = directory;

    /// <summary>Opens the database in a directory, or else in memory, and brings its schema up to date.</summary>
    /// <exception cref="IOException">The directory cannot be used.</exception>
    public static SqliteDatabase Open(string? directory, IReadOnlyList<string> migrations)
    {
        SqliteDatabase? database = null;
        try
        {
            database = new SqliteDatabase(directory);
            database.Connection.Open();

            // The exclusive lock is held until the process ends, and keeps a second server out.
            database.Execute($"PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
            database.Migrate(migrations);
            return database;
        }
        catch (Exception error)
            when (error is SqliteException or StoreException or IOException or UnauthorizedAccessException
                or ArgumentException or InvalidDataException or NotSupportedException)
        {
            database?.Dispose();
            throw Unusable(directory, error);
        }
    }

    public override IOException Unusable(Exception cause) => Unusable(directory, cause);

    protected override void Guard(Action work)
    {
        try
        {
            work();
        }
        catch (SqliteException error) when (error.SqliteErrorCode is Full or ReadOnly or IoError)
        {
            throw new StoreException(error.SqliteErrorCode switch
            {
                Full => "The disk of the server's data directory is full. Make room on it.",
                ReadOnly => "The server's data directory is read-only. Make it writable.",
                _ => "The disk of the server's data directory fails. Check that it is sound, writable and has room.",
            });
        }
    }

    private static string ConnectionStringFor(string? directory) => new SqliteConnectionStringBuilder
    {
        DataSource =
            directory is null ? ":memory:" : Path.Combine(Directory.CreateDirectory(directory).FullName, FileName),
        Pooling = false,
        DefaultTimeout = 1,
    }.ToString();

    private static IOException Unusable(string? directory, Exception cause) => new(
        $"The data directory '{directory}' " + cause switch
        {
            SqliteException { SqliteErrorCode: Busy } =>
                "is in use by another server. Stop that server, or give another directory with --data.",
            SqliteException { SqliteErrorCode: Corrupt or NotADatabase } or InvalidDataException =>
                $"holds a damaged {FileName}: {cause.Message} Restore it from a backup, or move it away to start anew.",
            NotSupportedException => cause.Message,
            _ => $"cannot be used: {cause.Message} Give a writable directory with --data.",
        },
        cause);

    private void Migrate(IReadOnlyList<string> migrations)
    {
        if (Query($"PRAGMA quick_check(1)", row => row.GetString(0)) is [not "ok" and string damage, ..])
            throw new InvalidDataException($"{damage.ReplaceLineEndings(" ")}.");

        int version = Query($"PRAGMA user_version", row => row.GetInt32(0))[0];
        if (version > migrations.Count)
        {
            throw new NotSupportedException(
                $"was written by a newer Tutti (schema {version}; this one knows up to {migrations.Count}). " +
                "Upgrade Tutti, or give another directory with --data.");
        }

        // A schema that is up to date needs no write, so a server can start on a full disk.
        string[] steps = [.. migrations.Skip(version), $"PRAGMA user_version = {migrations.Count}"];
        if (version < migrations.Count)
            Transact(() => Execute(Sql(string.Join(";\n", steps))));
    }
}
