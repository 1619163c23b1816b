using System.Data.Common;
using static Tutti.Server.Store.Database;

namespace Tutti.Server.Store;

/// <summary>Copies a server's whole state from SQLite to PostgreSQL, in one transaction.</summary>
internal static class StateCopy
{
    /// <summary>Returns the number of rows in each table.</summary>
    /// <exception cref="IOException">Either database cannot be used, or the target holds a state.</exception>
    public static Dictionary<string, int> Run(string directory, PostgresSettings postgres)
    {
        if (!File.Exists(Path.Combine(directory, SqliteDatabase.FileName)))
            throw new IOException($"'{directory}' holds no {SqliteDatabase.FileName}. Give the server's --data.");

        using var source = SqliteDatabase.Open(directory, SqliteSchema.Migrations);
        using var target = PostgresDatabase.Open(postgres, "tutti copy-state", PostgresSchema.Migrations);
        try
        {
            return target.TryLead() is { } leader
                ? throw new IOException($"The PostgreSQL database is in use by {leader}. Stop its servers first.")
                : Copy(source, target);
        }
        catch (DbException error)
        {
            throw (error is Microsoft.Data.Sqlite.SqliteException ? (Database)source : target).Unusable(error);
        }
    }

    private static Dictionary<string, int> Copy(SqliteDatabase source, PostgresDatabase target)
    {
        // The source lists its tables and columns itself, so none can be left out.
        Dictionary<string, int> rows = source.Query(
            $"SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY name",
            row => row.GetString(0)).ToDictionary(table => table, _ => 0);

        // A server that has only been started leaves nothing but counters.
        if (rows.Keys.Except(["counters"]).Any(table => target.HasRows(Sql($"SELECT 1 FROM {table} LIMIT 1"))))
            throw new IOException("The PostgreSQL database holds a state already. Give an empty database.");

        target.Transact(() =>
        {
            target.Execute($"DELETE FROM counters");
            foreach (string table in rows.Keys.ToList())
            {
                source.ForEach(Sql($"SELECT * FROM {table}"), row =>
                {
                    int[] columns = [.. Enumerable.Range(0, row.FieldCount)];
                    target.Insert(
                        $"{table} ({string.Join(", ", columns.Select(row.GetName))})",
                        [.. columns.Select(row.GetValue)]);
                    rows[table]++;
                });
            }
        });
        return rows;
    }
}
