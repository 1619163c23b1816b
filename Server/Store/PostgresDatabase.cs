using System.Data;
using System.Diagnostics;
using Npgsql;
using Tutti.Server.Model;

namespace Tutti.Server.Store;

/// <summary>One server's session with a PostgreSQL database that several servers share.</summary>
/// <remarks>
/// The leader is the session that holds an advisory lock, and it writes through that session alone. Each statement
/// renews its lease. A standby ends a leading session that has been silent for <see cref="LeaseTime"/>, which rolls
/// back its transaction and frees all its locks. By then the leader's own clock has told it to stop. A session is never
/// opened again: nobody knows whether its last commit went through, so the next leader reads the state anew.
/// </remarks>
internal sealed class PostgresDatabase : Database
{
    public static readonly TimeSpan LeaseTime = TimeSpan.FromSeconds(4);

    private static readonly TimeSpan RenewalPeriod = TimeSpan.FromSeconds(0.5);

    /// <summary>"tutt" in ASCII. With the schema's id it is the lock's key, so clusters can share a database.</summary>
    private const int LockClass = 0x74757474;

    private readonly IReadOnlyList<string> migrations;
    private int schemaId;
    private ulong epoch;
    private long renewedAt;

    private PostgresDatabase(NpgsqlConnection connection, IReadOnlyList<string> migrations)
        : base(connection) => this.migrations = migrations;

    public override ulong Epoch => Volatile.Read(ref epoch);

    public override bool IsHeld => Epoch > 0 && !HasEnded();

    /// <summary>Connects as a standby.</summary>
    /// <param name="settings">Where the database is.</param>
    /// <param name="name">What the other servers call this one.</param>
    /// <param name="migrations">The schema, which the server applies when it takes the lead.</param>
    /// <exception cref="IOException">The database cannot be used.</exception>
    public static PostgresDatabase Open(PostgresSettings settings, string name, IReadOnlyList<string> migrations)
    {
        PostgresDatabase? database = null;
        try
        {
            database = new PostgresDatabase(settings.CreateConnection(name, LeaseTime), migrations);
            database.Connection.Open();
            database.BeginSession();

            // A standby that could never lead must say so now, and not when it is needed.
            database.ReadVersion();
            return database;
        }
        catch (Exception error)
        {
            database?.Dispose();
            throw Explained(error);
        }
    }

    public override string? TryLead()
    {
        if (!Query($"SELECT pg_try_advisory_lock({LockClass}, {schemaId})", row => row.GetBoolean(0))[0])
            return DeposeIfSilent();

        Transact(() =>
        {
            foreach (string migration in migrations.Skip(ReadVersion()))
                Execute(Sql(migration));
            Volatile.Write(ref epoch, (ulong)Query(
                $"UPDATE leadership SET epoch = epoch + 1, schema_version = {migrations.Count} RETURNING epoch",
                row => row.GetInt64(0)).Single());
        });

        // Renewals have a thread of their own, so that a busy server is not taken for a dead one.
        new Thread(Renew) { IsBackground = true, Name = "Tutti lease" }.Start();
        return null;
    }

    public override void CatchUp(ulong seenEpoch)
    {
        if (seenEpoch <= Epoch)
            return;
        Transact(() => Execute($"UPDATE leadership SET epoch = {seenEpoch + 1}"));
        Volatile.Write(ref epoch, seenEpoch + 1);
    }

    public override IOException Unusable(Exception cause) => Explained(cause);

    public override void Dispose()
    {
        Loss.TrySetResult("The server is stopping.");
        base.Dispose();
    }

    protected override void Guard(Action work)
    {
        long start = Stopwatch.GetTimestamp();
        if (HasEnded())
            throw new StoreException(Lost.Result);
        try
        {
            work();
        }
        catch (NpgsqlException error) when (error.IsTransient || Connection.State != ConnectionState.Open
            || error.SqlState is PostgresErrorCodes.ReadOnlySqlTransaction)
        {
            // A full disk is among these, since Npgsql closes the connection for it.
            throw Lose(PostgresErrors.Explain(error));
        }

        // PostgreSQL counts the silence from a later moment, so the lease runs out here first.
        Volatile.Write(ref renewedAt, Math.Max(renewedAt, start));
    }

    /// <summary>The lock on the row keeps the epoch as it is until the transaction ends.</summary>
    protected override void Fence()
    {
        if (Epoch > 0 && !HasRows($"SELECT 1 FROM leadership WHERE epoch = {Epoch} FOR SHARE"))
            throw Lose(PostgresErrors.Deposed);
    }

    private static IOException Explained(Exception error) => new(error switch
    {
        StoreException => error.Message,
        Google.Protobuf.InvalidProtocolBufferException =>
            "The state in PostgreSQL is damaged. Restore it from a backup, or give an empty database to start anew.",
        _ => PostgresErrors.Explain(error),
    });

    private bool HasEnded()
    {
        if (Epoch > 0 && Stopwatch.GetElapsedTime(Volatile.Read(ref renewedAt)) >= LeaseTime)
            Loss.TrySetResult(PostgresErrors.Deposed);
        return Lost.IsCompleted;
    }

    private StoreException Lose(string cause)
    {
        Loss.TrySetResult(cause);
        return new StoreException(cause);
    }

    private void BeginSession()
    {
        // An acknowledged change must be on disk, which every value but "off" ensures.
        Execute(
            $"""
            SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
            """);
        schemaId =
            Query($"SELECT oid::int FROM pg_namespace WHERE nspname = current_schema()", row => row.GetInt32(0))
                is [int id]
                ? id
                : throw new StoreException(PostgresErrors.NoSchema);
    }

    private int ReadVersion()
    {
        bool exists =
            HasRows($"SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'leadership'");
        int version = exists ? Query($"SELECT schema_version FROM leadership", row => row.GetInt32(0)).Single() : 0;
        return version <= migrations.Count
            ? version
            : throw new StoreException(PostgresErrors.NewerSchema(version, migrations.Count));
    }

    /// <summary>Ends the leader's session if its lease has run out. Returns the leader's name.</summary>
    private string DeposeIfSilent() => Query(
        $"""
        SELECT application_name, state_change IS NULL OR state = 'disabled',
            CASE WHEN state_change < clock_timestamp() - {LeaseTime} THEN pg_terminate_backend(pid) END
        FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND granted AND datname = current_database()
            AND classid::int = {LockClass} AND objid::int = {schemaId} AND objsubid = 2
        """,
        row => row.GetBoolean(1) ? throw new StoreException(PostgresErrors.LeaderHidden) : row.GetString(0))
        .FirstOrDefault("a server that has just left");

    private void Renew()
    {
        try
        {
            while (!Lost.Wait(RenewalPeriod))
                Execute($"SELECT 1");
        }
        catch (Exception error)
        {
            Lose(Explained(error).Message);
        }
    }
}
