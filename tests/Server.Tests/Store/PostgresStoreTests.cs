using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Server.Store;

namespace Tutti.Server.Tests.Store;

[Collection(nameof(UsesPostgres))]
[Trait("Speed", "Slow")]
public sealed class PostgresStoreTests(PostgresServer postgres) : StoreTests
{
    private readonly string state = postgres.NewState();

    internal override ServerOptions Options => base.Options with { Postgres = PostgresSettings.Parse(state) };

    [Theory]
    [InlineData("Password=wrong", "refuses the user or the password")]
    [InlineData("Database=wrong", "no such database")]
    [InlineData("Search Path=wrong", "no schema")]
    [InlineData("Host=/wrong", "cannot be reached")]
    public async Task A_wrong_connection_string_is_refused_and_not_shown(string setting, string cause)
    {
        IOException error = await RefusalAsync($"{state};{setting}");

        Assert.Contains(cause, error.Message);
        Assert.DoesNotMatch($"wrong|{PostgresServer.Password}", error.ToString());
    }

    [Fact]
    public async Task A_newer_schema_and_the_tables_of_another_program_are_refused()
    {
        (string newer, string foreign) = (postgres.NewState(), postgres.NewState());
        postgres.Execute($"{PostgresSchema.Migrations[0]}; UPDATE leadership SET schema_version = 99", newer);
        postgres.Execute("CREATE TABLE history (x INTEGER)", foreign);

        Assert.Contains("newer Tutti", (await RefusalAsync(newer)).Message);
        Assert.Contains("other tables", (await RefusalAsync(foreign)).Message);
    }

    [Fact]
    public async Task A_full_disk_is_named_and_the_server_leads_again_once_there_is_room()
    {
        // The trigger raises the error that PostgreSQL gives when a table cannot grow.
        postgres.Execute(
            """
            CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
            CREATE TRIGGER fill BEFORE INSERT ON history EXECUTE FUNCTION fill()
            """,
            state);

        string refusal = await RefusedAsync(StatusCode.Unavailable, Apply("policy", Samples.ForceRing));
        Assert.Contains("is full. Make room", refusal);

        postgres.Execute("DROP FUNCTION fill CASCADE", state);
        await UntilLeadingAsync();
        Assert.Equal(1ul, (await Apply("policy", Samples.ForceRing)).Change.Revision);
    }

    private Task<IOException> RefusalAsync(string connectionString) =>
        Assert.ThrowsAsync<IOException>(() => ServerHost.StartAsync(
            Options with { Postgres = PostgresSettings.Parse(connectionString) }, NullLoggerFactory.Instance));
}
