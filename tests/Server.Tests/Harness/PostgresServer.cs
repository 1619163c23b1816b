using System.Diagnostics;
using Npgsql;
using Tutti.Tests.Harness;

namespace Tutti.Server.Tests.Harness;

/// <summary>The tests that need PostgreSQL. They share one, and run in turn, so a test may restart it.</summary>
[CollectionDefinition(nameof(UsesPostgres))]
public sealed class UsesPostgres : ICollectionFixture<PostgresServer>;

/// <summary>A real PostgreSQL in a temporary folder. It listens on a Unix socket there, and on no port.</summary>
public sealed class PostgresServer : IAsyncLifetime
{
    public const string Password = "not-to-be-shown";

    private readonly string folder = Directory.CreateTempSubdirectory("tutti-pg-").FullName;
    private readonly string programs = FindPrograms();
    private TestProcess? process;
    private int schemas;

    public async Task InitializeAsync()
    {
        using (var chmod = new TestProcess(new("chmod", ["777", folder])))
            (await chmod.EndAsync()).AssertStatus(0);
        using (TestProcess initdb = Run("initdb", "-D", "data", "-U", "postgres", "-E", "UTF8", "--no-sync"))
            (await initdb.EndAsync()).AssertStatus(0);
        await File.WriteAllLinesAsync(
            Path.Combine(folder, "data", "pg_hba.conf"), ["local all postgres trust", "local all all scram-sha-256"]);
        await StartAsync();
        Execute($"CREATE ROLE tutti LOGIN PASSWORD '{Password}'");
    }

    public async Task DisposeAsync()
    {
        await StopAsync();
        Directory.Delete(folder, recursive: true);
    }

    public async Task StartAsync()
    {
        process = Run("postgres", "-D", "data", "-k", folder, "-h", "", "-p", "5432");
        await process.ReadAsync("ready to accept connections", inErrors: true);
    }

    public async Task StopAsync()
    {
        using TestProcess? stopped = process;
        process = null;
        if (stopped is not null)
            await stopped.EndAsync(Signal.Interrupt);
    }

    /// <summary>Makes an empty schema, and returns the connection string of a user who owns nothing else.</summary>
    public string NewState()
    {
        string schema = $"state{++schemas}";
        Execute($"CREATE SCHEMA {schema} AUTHORIZATION tutti");
        return $"Host={folder};Database=postgres;Username=tutti;Password={Password};Search Path={schema}";
    }

    /// <summary>Runs SQL in a session of its own, by default as the superuser.</summary>
    public void Execute(string sql, string? connectionString = null)
    {
        using var connection = new NpgsqlConnection(
            $"{connectionString ?? $"Host={folder};Username=postgres"};Pooling=false;GSS Encryption Mode=Disable");
        connection.Open();
        using var command = new NpgsqlCommand(sql, connection);
        command.ExecuteNonQuery();
    }

    private static string FindPrograms()
    {
        const string Debian = "/usr/lib/postgresql";
        return Environment.GetEnvironmentVariable("TUTTI_TEST_POSTGRES")
            ?? (Directory.Exists(Debian) ? Directory.GetDirectories(Debian) : [])
                .Select(version => Path.Combine(version, "bin")).FirstOrDefault(bin => File.Exists($"{bin}/initdb"))
            ?? throw new InvalidOperationException(
                "PostgreSQL is missing. Run `scripts/test server`, or set TUTTI_TEST_POSTGRES to initdb's folder.");
    }

    private TestProcess Run(string program, params string[] arguments) =>
        new(new ProcessStartInfo(Path.Combine(programs, program), arguments)
        {
            WorkingDirectory = folder,
            Environment = { ["LC_ALL"] = "C" },

            // PostgreSQL refuses to run as root.
            UserName = Environment.IsPrivilegedProcess ? "nobody" : "",
        });
}
