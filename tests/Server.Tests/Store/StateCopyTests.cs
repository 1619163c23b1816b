using Tutti.Server.Store;
using Tutti.Tests.Harness;

namespace Tutti.Server.Tests.Store;

[Collection(nameof(UsesPostgres))]
[Trait("Speed", "Slow")]
public sealed class StateCopyTests(PostgresServer postgres) : IDisposable
{
    private readonly Sandbox sandbox = new();
    private readonly string state = postgres.NewState();

    private string Data => sandbox.PathOf("");

    private PostgresSettings Target => PostgresSettings.Parse(state);

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task The_command_copies_every_row_and_never_overwrites_a_state()
    {
        File.Copy(Path.Combine(CompatibilityTests.Fixture, "tutti.db"), sandbox.PathOf("tutti.db"));
        await File.WriteAllTextAsync(sandbox.PathOf("postgres.txt"), $"{state}\n");

        (await sandbox.RunAsync("copy-state --data . --postgres-file postgres.txt")).AssertStatus(0);

        Assert.All(AssertCopied(), rows => Assert.NotEqual(0, rows));
        Assert.Contains("holds a state", Refusal());
        AssertCopied();
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void An_older_schema_is_copied_too(int version)
    {
        using (var old = SqliteDatabase.Open(Data, [.. SqliteSchema.Migrations.Take(version)]))
            old.Insert("history (id, name, record)", [5L, "job", new byte[] { 8, 5 }]);

        StateCopy.Run(Data, Target);

        Assert.Equal(1, AssertCopied().Sum());
    }

    [Fact]
    public void Nothing_is_copied_from_or_to_a_running_server_nor_from_an_empty_folder()
    {
        Assert.Contains("holds no tutti.db", Refusal());
        using (SqliteDatabase.Open(Data, SqliteSchema.Migrations))
            Assert.Contains("in use by another server", Refusal());

        using var leader = PostgresDatabase.Open(Target, "a server", PostgresSchema.Migrations);
        Assert.Null(leader.TryLead());
        Assert.Contains("in use by a server", Refusal());
    }

    private static string[] Dump(Database database, string table, List<string> columns) =>
    [
        .. database.Query(
            Database.Sql($"SELECT {string.Join(", ", columns)} FROM {table}"),
            row => string.Join(' ', columns.Select(
                column => row[column] is byte[] bytes ? Convert.ToHexString(bytes) : $"{row[column]}"))).Order(),
    ];

    private string Refusal() => Assert.Throws<IOException>(() => StateCopy.Run(Data, Target)).Message;

    /// <summary>Compares all tables, and returns their numbers of rows.</summary>
    private List<int> AssertCopied()
    {
        using var source = SqliteDatabase.Open(Data, SqliteSchema.Migrations);
        using var target = PostgresDatabase.Open(Target, "the test", PostgresSchema.Migrations);
        return source.Query($"SELECT name FROM sqlite_schema WHERE type = 'table'", row => row.GetString(0))
            .ConvertAll(table =>
            {
                List<string> columns =
                    source.Query($"SELECT name FROM pragma_table_info({table})", row => row.GetString(0));
                string[] rows = Dump(source, table, columns);
                Assert.Equal(rows, Dump(target, table, columns));
                return rows.Length;
            });
    }
}
