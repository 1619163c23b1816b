using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Json.Schema;

namespace Tutti.Server.Tests.Api;

/// <summary>Acts as a generated client would: it builds each request from the description alone.</summary>
public sealed class OpenApiTests : TestCluster, IDisposable
{
    private const string Json = "application/json";

    private readonly HttpClient client = new(new SocketsHttpHandler { UseProxy = false });
    private readonly HashSet<string> succeeded = [];
    private JsonNode description = null!;

    internal override ServerOptions Options => base.Options with { Http = FreePort };

    public void Dispose() => client.Dispose();

    [Fact]
    public async Task Every_operation_takes_and_answers_what_its_description_says()
    {
        await ReadDescriptionAsync();
        FakeAgent[] agents = await AttachAsync(4);
        var network = new FakeNetwork(this, agents);
        await StartAsync("job", agents);
        await agents[0].JoinAsync("waiting", 0, 2);
        await agents[0].SyncAsync();
        await network.ServeAsync(CallAllAsync());

        Assert.Equal(AdminService.Descriptor.Methods.Select(method => method.Name).Order(), succeeded.Order());
    }

    [Fact]
    public async Task It_says_how_to_send_a_token()
    {
        await ReadDescriptionAsync();

        JsonNode scheme =
            description["components"]!["securitySchemes"]![description["security"]![0]!.AsObject().Single().Key]!;
        Assert.Equal(("http", "bearer"), ((string?)scheme["type"], (string?)scheme["scheme"]));
    }

    private async Task<bool> CallAllAsync()
    {
        await CallAsync("ApplyConfig", "kind=policy", Samples.ForceRing);
        await CallAsync("ApplyConfig", "kind=topology&expectedRevision=0", Samples.TwoRacks);
        await CallAsync("ApplySchedule", "dryRun=false", Samples.Hub);
        await CallAsync("Probe", "", new { bytes = "1048576" });
        await CallAsync("Reconfigure", "", new { name = "job", transport = "TRANSPORT_DIRECT" });
        await CallAsync("RollBackPlan", "", new { name = "job" });
        await CallAsync("RollBackConfig", "kind=policy", new { dryRun = true });
        await CallAsync("ApplyConfig", "kind=tenants", new { version = 1, tenants = new { red = new { weight = 2 } } });
        await CallAsync("GetConfig", "kind=policy&revision=1");
        await CallAsync("GetSchedule", "name=hub");
        foreach (string id in new[] { "GetCommunicator", "ListPlans" })
            await CallAsync(id, "name=job");
        foreach (string id in new[] { "Explain", "DrawSchedule" })
            await CallAsync(id, "name=job&collective=allreduce&bytes=64");
        await CallAsync("ExportTrace", "tenant=red");
        foreach (string id in Operations().Where(each => each.Verb == "get").Select(each => each.Id).Except(succeeded))
            await CallAsync(id, "");
        await CallAsync("AbortCommunicator", "", new { name = "job" });
        await CallAsync("GetCommunicator", "name=job");
        await CallAsync("DeleteSchedule", "name=hub");

        await CallAsync("ApplyConfig", "kind=policy", "version: 1\nrulez: []", fails: true);
        await CallAsync("GetCommunicator", "name=unknown", fails: true);
        return true;
    }

    private async Task ReadDescriptionAsync()
    {
        (client.BaseAddress, client.Timeout) = (Server.HttpAddress, FakeAgent.MaxWait);
        description = JsonNode.Parse(await client.GetStringAsync("/openapi/v1.json"))!;
    }

    private IEnumerable<(string Id, string Path, string Verb, JsonNode Operation)> Operations() =>
        from path in description["paths"]!.AsObject()
        from verb in path.Value!.AsObject()
        select ((string)verb.Value!["operationId"]!, path.Key, verb.Key, verb.Value!);

    /// <summary>A body that is a string goes as a YAML file, and any other as JSON.</summary>
    private async Task CallAsync(string id, string parameters, object? body = null, bool fails = false)
    {
        (_, string path, string verb, JsonNode operation) = Operations().Single(each => each.Id == id);
        string query = "";
        foreach (string given in parameters.Split('&', StringSplitOptions.RemoveEmptyEntries))
        {
            string[] pair = given.Split('=');
            JsonNode parameter = operation["parameters"]!.AsArray().Single(each => (string?)each!["name"] == pair[0])!;
            if ((string?)parameter["in"] == "path")
                path = path.Replace($"{{{pair[0]}}}", pair[1], StringComparison.Ordinal);
            else
                query += $"{given}&";
        }

        using var request = new HttpRequestMessage(new HttpMethod(verb), $"{path}?{query}");
        if (body is not null)
        {
            string type = body is string ? "application/yaml" : Json;
            AssertFits(id, operation["requestBody"]!["content"]![type]!, JsonSerializer.SerializeToNode(body));
            request.Content = new StringContent(body as string ?? JsonSerializer.Serialize(body), Encoding.UTF8, type);
        }

        using HttpResponseMessage response = await client.SendAsync(request);
        string answer = await response.Content.ReadAsStringAsync();
        Assert.True(response.IsSuccessStatusCode != fails, $"{id}: {answer}");
        JsonNode content = operation["responses"]![fails ? "default" : "200"]!["content"]!;
        AssertFits(id, content[response.Content.Headers.ContentType!.MediaType!]!, JsonNode.Parse(answer));
        succeeded.Add(id);
    }

    private void AssertFits(string id, JsonNode media, JsonNode? value)
    {
        // The schema gets the components beside it, so that its references lead to them.
        var whole = new JsonObject
        {
            ["allOf"] = new JsonArray(media["schema"]!.DeepClone()),
            ["$defs"] = description["components"]!["schemas"]!.DeepClone(),
        };
        EvaluationResults result = JsonSchema
            .FromText(whole.ToJsonString().Replace("#/components/schemas/", "#/$defs/", StringComparison.Ordinal))
            .Evaluate(value, new() { OutputFormat = OutputFormat.List, RequireFormatValidation = true });
        Assert.True(result.IsValid, string.Join('\n', result.Details.SelectMany(
            each => each.Errors?.Values ?? [], (each, error) => $"{id}{each.InstanceLocation}: {error}")));
    }
}
