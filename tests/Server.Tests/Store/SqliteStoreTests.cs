using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Server.Store;

namespace Tutti.Server.Tests.Store;

public sealed class SqliteStoreTests : StoreTests
{
    private string OtherDirectory => Directory.CreateDirectory(DataDirectory + "-other").FullName;

    [Fact]
    public async Task A_second_server_on_the_same_directory_is_refused()
    {
        Assert.Contains("in use by another server", await RefusalAsync(DataDirectory));
        Assert.Equal(1ul, (await Apply("policy", Samples.ForceRing)).Change.Revision);
    }

    [Fact]
    public async Task A_newer_schema_is_refused()
    {
        SqliteDatabase.Open(OtherDirectory, [.. SqliteSchema.Migrations, "CREATE TABLE future (x)"]).Dispose();

        Assert.Contains("newer Tutti", await RefusalAsync(OtherDirectory));
    }

    [Fact]
    public async Task A_file_that_is_no_database_is_refused_and_left_alone()
    {
        string file = Path.Combine(OtherDirectory, SqliteDatabase.FileName), text = new('x', 5000);
        await File.WriteAllTextAsync(file, text);

        Assert.Contains("damaged", await RefusalAsync(OtherDirectory));
        Assert.Equal(text, await File.ReadAllTextAsync(file));
    }

    [Fact]
    public void Migrations_keep_the_data_and_a_failed_one_changes_nothing()
    {
        const string First = "CREATE TABLE t (a); INSERT INTO t VALUES (1)", Second = "ALTER TABLE t ADD b DEFAULT 2";
        SqliteDatabase.Open(OtherDirectory, [First]).Dispose();
        Assert.Throws<IOException>(() => SqliteDatabase.Open(OtherDirectory, [First, Second, "NONSENSE"]));

        using var database = SqliteDatabase.Open(OtherDirectory, [First, Second]);

        Assert.Equal([3], database.Query($"SELECT a + b FROM t", row => row.GetInt32(0)));
    }

    private async Task<string> RefusalAsync(string directory) => (await Assert.ThrowsAsync<IOException>(
        () => ServerHost.StartAsync(Options with { DataDirectory = directory }, NullLoggerFactory.Instance))).Message;
}
