using Microsoft.Data.Sqlite;

namespace Tutti.Server.Store;

/// <summary>The SQLite database of one server. A write is on disk when its transaction returns.</summary>
internal sealed class SqliteDatabase : IDisposable
{
    public const string FileName = "tutti.db";

    private const int Busy = 5;
    private const int Corrupt = 11;
    private const int NotADatabase = 26;

    private readonly SqliteConnection connection;
    private SqliteTransaction? openTransaction;

    private SqliteDatabase(string source) => connection = new SqliteConnection(
        new SqliteConnectionStringBuilder { DataSource = source, Pooling = false, DefaultTimeout = 1 }.ToString());

    /// <summary>Opens the database in a directory, or else in memory, and brings its schema up to date.</summary>
    /// <exception cref="IOException">The directory cannot be used.</exception>
    public static SqliteDatabase Open(string? directory, IReadOnlyList<string> migrations)
    {
        SqliteDatabase? database = null;
        try
        {
            database = new SqliteDatabase(
                directory is null ? ":memory:" : Path.Combine(Directory.CreateDirectory(directory).FullName, FileName));
            database.connection.Open();

            // The exclusive lock is held until the process ends, and keeps a second server out.
            database.Execute($"PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
            database.Migrate(migrations);
            return database;
        }
        catch (Exception error)
            when (error is SqliteException or IOException or UnauthorizedAccessException or ArgumentException
                or InvalidDataException or NotSupportedException)
        {
            database?.Dispose();
            throw Unusable(directory, error);
        }
    }

    public static IOException Unusable(string? directory, Exception cause) => new(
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

    /// <summary>Makes several writes happen together or not at all. Transactions may nest.</summary>
    public void Transact(Action writes)
    {
        if (openTransaction is not null)
        {
            writes();
            return;
        }

        using SqliteTransaction transaction = connection.BeginTransaction();
        openTransaction = transaction;
        try
        {
            writes();
            transaction.Commit();
        }
        finally
        {
            openTransaction = null;
        }
    }

    /// <summary>Runs a statement. Interpolated values become parameters, never SQL.</summary>
    public void Execute(FormattableString sql)
    {
        using SqliteCommand command = Prepare(sql);
        command.ExecuteNonQuery();
    }

    /// <inheritdoc cref="Execute"/>
    public List<T> Query<T>(FormattableString sql, Func<SqliteDataReader, T> read)
    {
        using SqliteCommand command = Prepare(sql);
        using SqliteDataReader rows = command.ExecuteReader();
        List<T> results = [];
        while (rows.Read())
            results.Add(read(rows));
        return results;
    }

    public void Dispose() => connection.Dispose();

    private SqliteCommand Prepare(FormattableString sql)
    {
        SqliteCommand command = connection.CreateCommand();
        object[] names = [.. sql.GetArguments().Select((value, index) =>
            command.Parameters.AddWithValue($"$p{index}", value ?? DBNull.Value).ParameterName)];
        command.CommandText = string.Format(null, sql.Format, names);
        return command;
    }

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

        Transact(() =>
        {
            using SqliteCommand command = connection.CreateCommand();
            command.CommandText = string.Join(
                ";\n", [.. migrations.Skip(version), $"PRAGMA user_version = {migrations.Count}"]);
            command.ExecuteNonQuery();
        });
    }
}
