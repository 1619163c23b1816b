using System.Data.Common;
using System.Globalization;
using System.Runtime.CompilerServices;

namespace Tutti.Server.Store;

/// <summary>One connection to a SQL database. A write is on disk when its transaction returns.</summary>
/// <remarks>The defaults of its lease suit a database that only one server can open.</remarks>
internal abstract class Database(DbConnection connection) : ILease, IDisposable
{
    private readonly Lock gate = new();

    public bool IsInTransaction { get; private set; }

    public virtual ulong Epoch => 0;

    public virtual bool IsHeld => true;

    public Task<string> Lost => Loss.Task;

    protected TaskCompletionSource<string> Loss { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    protected DbConnection Connection => connection;

    /// <summary>Takes the lease. Returns null on success, and otherwise the name of the server that has it.</summary>
    public virtual string? TryLead() => null;

    public virtual void CatchUp(ulong seenEpoch)
    {
    }

    /// <summary>Explains why a server cannot start on the state in this database.</summary>
    public abstract IOException Unusable(Exception cause);

    /// <summary>Makes several writes happen together or not at all. Transactions may nest.</summary>
    public void Transact(Action writes) => Use(() =>
    {
        if (IsInTransaction)
        {
            writes();
            return;
        }

        using DbTransaction transaction = connection.BeginTransaction();
        IsInTransaction = true;
        try
        {
            Fence();
            writes();
            transaction.Commit();
        }
        finally
        {
            IsInTransaction = false;
        }
    });

    /// <summary>Runs statements. Interpolated values become parameters, never SQL.</summary>
    public void Execute(FormattableString sql) => Use(() =>
    {
        using DbCommand command = Prepare(sql);
        command.ExecuteNonQuery();
    });

    /// <inheritdoc cref="Execute"/>
    public List<T> Query<T>(FormattableString sql, Func<DbDataReader, T> read)
    {
        List<T> results = [];
        ForEach(sql, row => results.Add(read(row)));
        return results;
    }

    /// <inheritdoc cref="Execute"/>
    public bool HasRows(FormattableString sql) => Query(sql, _ => true) is not [];

    /// <inheritdoc cref="Execute"/>
    public void ForEach(FormattableString sql, Action<DbDataReader> read) => Use(() =>
    {
        using DbCommand command = Prepare(sql);
        using DbDataReader rows = command.ExecuteReader();
        while (rows.Read())
            read(rows);
    });

    /// <summary>Adds rows in one statement. The table's name, with any list of columns, is taken as SQL.</summary>
    public void Insert(string table, params object[][] rows)
    {
        int next = 0;
        IEnumerable<string> tuples = rows.Select(row => $"({string.Join(", ", row.Select(_ => $"{{{next++}}}"))})");
        Execute(Sql($"INSERT INTO {table} VALUES {string.Join(", ", tuples)}", [.. rows.SelectMany(row => row)]));
    }

    public virtual void Dispose()
    {
        lock (gate)
            connection.Dispose();
    }

    /// <summary>Takes text as SQL. It must never come from a caller.</summary>
    public static FormattableString Sql(string text, params object[] values) =>
        FormattableStringFactory.Create(text, values);

    /// <summary>Runs work on the connection, and turns a failure of the storage into a StoreException.</summary>
    protected abstract void Guard(Action work);

    /// <summary>Begins each transaction, and throws unless this server may write.</summary>
    protected virtual void Fence()
    {
    }

    private void Use(Action work)
    {
        lock (gate)
            Guard(work);
    }

    private DbCommand Prepare(FormattableString sql)
    {
        DbCommand command = connection.CreateCommand();
        object[] names = [.. sql.GetArguments().Select((value, index) =>
        {
            DbParameter parameter = command.CreateParameter();
            parameter.Value = value switch
            {
                ulong number => (long)number,

                // PostgreSQL's text cannot hold a NUL. No stored name has one, but a caller's filter may.
                string text => text.Replace('\0', '\uFFFD'),
                _ => value,
            };
            command.Parameters.Add(parameter);
            return parameter.ParameterName = $"@p{index}";
        })];
        command.CommandText = string.Format(CultureInfo.InvariantCulture, sql.Format, names);
        return command;
    }
}
