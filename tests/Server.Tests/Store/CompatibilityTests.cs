using System.IO.Compression;
using System.Text.Json.Nodes;
using Tutti.Server.Model;

namespace Tutti.Server.Tests.Store;

/// <summary>Starts today's server on a copy of a database that commit ab28ef5 wrote.</summary>
public sealed class CompatibilityTests : TestCluster
{
    internal static readonly string Fixture = Path.Combine(AppContext.BaseDirectory, "Store", "ab28ef5");

    private readonly JsonObject answers;

    public CompatibilityTests()
    {
        using var gzip =
            new GZipStream(File.OpenRead(Path.Combine(Fixture, "answers.json.gz")), CompressionMode.Decompress);
        answers = JsonNode.Parse(gzip)!.AsObject();
        Directory.CreateDirectory(DataDirectory);
        File.Copy(Path.Combine(Fixture, "tutti.db"), Path.Combine(DataDirectory, "tutti.db"));

        // The server follows the same file as then, so it must leave the operator's later revision in force.
        File.WriteAllText(TenantsPath, (string?)answers["/v1/config/tenants?revision=1"]!["text"]);
    }

    /// <summary>The clock is before the database's time, so only its counter can keep generations rising.</summary>
    internal override ServerOptions Options => base.Options with
    {
        Http = FreePort,
        Time = new Microsoft.Extensions.Time.Testing.FakeTimeProvider(),
        ConfigFiles = new Dictionary<string, string> { ["tenants"] = TenantsPath },
    };

    private string TenantsPath => Path.Combine(DataDirectory, "tenants.yaml");

    [Fact]
    public async Task Every_route_answers_all_that_it_answered_then()
    {
        // The newest event is written at the start, when the revision that was being prepared is dropped.
        answers["/v1/history?page_size=1000"]!["events"]![0]!.AsObject().Remove("time");
        using var client =
            new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = Server.HttpAddress };

        foreach ((string route, JsonNode? expected) in answers)
            AssertIncludes(route, expected, JsonNode.Parse(await client.GetStringAsync(route)));
        Assert.Equal(28, answers.Count);
        Assert.DoesNotContain(Log, line => line.Contains("ignored", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_new_communicator_gets_the_stored_policy_and_a_later_generation()
    {
        ulong newest = (await Admin.ListCommunicatorsAsync(new())).Communicators.Max(each => each.Generation);
        FakeAgent[] agents = await AttachAsync(2);
        await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Tenancy)));

        Form form = await StartAsync("train-new", agents);

        Assert.Equal(newest + 1, form.Membership.Generation);
        Assert.Contains(form.Plan.Rows, row => row.Reason.Contains("gradients", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("train-overridden", "allreduce", "through-gateway")]
    [InlineData("synthesized", "allgather", "greedy")]
    public async Task A_stored_schedule_can_still_be_planned_with(string name, string collective, string schedule)
    {
        ExplainResponse why = await Admin.ExplainAsync(new() { Name = name, Collective = collective, Bytes = 1 << 24 });
        DrawScheduleResponse drawn = await Admin.DrawScheduleAsync(
            new() { Name = name, Collective = collective, Bytes = 1 << 24, Algorithm = schedule });

        Assert.Contains(why.Rivals, rival => rival.Algorithm == schedule && rival.HasPredictedSeconds);
        Assert.Equal(schedule, drawn.Algorithm);
    }

    [Fact]
    public Task What_no_route_shows_of_a_communicator_is_there_too() => RestartAsync(database =>
    {
        CommunicatorRecord record = StoreOn(database).GetCommunicators()
            .Single(each => each.Membership.Name == "synthesized");

        Assert.Equal("revision 4 of the policy came into force", record.ReplanDue);
        Assert.Equal(["east", "gateway", "west", "north"], record.Labels.Select(each => each.Labels["host"]));
        Assert.Equal(4, record.Tickets.Count(ticket => ticket != 0));
    });

    /// <summary>A later version may add fields to an answer, but may not change or drop any.</summary>
    private static void AssertIncludes(string path, JsonNode? expected, JsonNode? actual)
    {
        if (expected is JsonObject fields && actual is JsonObject)
        {
            foreach ((string key, JsonNode? value) in fields)
                AssertIncludes($"{path} {key}", value, actual[key]);
        }
        else if (expected is JsonArray items && actual is JsonArray found && items.Count == found.Count)
        {
            for (int index = 0; index < items.Count; index++)
                AssertIncludes($"{path}[{index}]", items[index], found[index]);
        }
        else
        {
            Assert.True(JsonNode.DeepEquals(expected, actual), $"{path} was {expected}, but is now {actual}.");
        }
    }
}
