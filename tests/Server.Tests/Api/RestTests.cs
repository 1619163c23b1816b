using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace Tutti.Server.Tests.Api;

public sealed class RestTests : TestCluster
{
    private const string Form = "application/x-www-form-urlencoded";

    internal override ServerOptions Options =>
        base.Options with { Http = FreePort, ExternalUrls = [new("https://tutti.test")] };

    [Fact]
    public async Task A_file_is_applied_as_curl_sends_it_and_read_back_as_json()
    {
        (HttpStatusCode dry, _) = await SendAsync("PUT /v1/config/policy?dry_run=true", Samples.ForceRing, Form);
        (_, JsonNode applied) = await SendAsync("PUT /v1/config/policy?expectedRevision=0", Samples.ForceRing, Form);
        (HttpStatusCode stale, _) = await SendAsync("PUT /v1/config/policy?expected_revision=0", "", Form);

        Assert.Equal(
            (HttpStatusCode.OK, "1", HttpStatusCode.Conflict),
            (dry, (string?)applied["change"]!["revision"], stale));
        Assert.Equal(Samples.ForceRing, (string?)(await SendAsync("GET /v1/config/policy")).Body["text"]);
    }

    [Fact]
    public async Task An_invalid_file_gets_its_lines()
    {
        (HttpStatusCode status, JsonNode error) =
            await SendAsync("PUT /v1/config/policy", "version: 1\nrulez: []", Form);

        Assert.Equal(
            (HttpStatusCode.BadRequest, "line 2"),
            (status, (string?)error["details"]![0]!["fieldViolations"]![0]!["field"]));
    }

    [Fact]
    public async Task A_name_with_any_printable_text_can_be_read_and_aborted()
    {
        const string Name = "a/b?c=' OR 1; é";
        await StartAsync(Name, await AttachAsync(1));

        await SendAsync("POST /v1/communicator/abort", new JsonObject { ["name"] = Name }.ToJsonString());

        (_, JsonNode found) = await SendAsync($"GET /v1/communicator?name={Uri.EscapeDataString(Name)}");
        Assert.Equal("PHASE_FAILED", (string?)found["communicator"]!["phase"]);
    }

    [Theory]
    [InlineData("PUT /v1/config/policy?dryrun=true", Samples.ForceRing, Form, "Did you mean 'dry_run'?", 400)]
    [InlineData("PUT /v1/config/policy?dry_run=perhaps", Samples.ForceRing, Form, "true or false", 400)]
    [InlineData("POST /v1/config/policy/rollback", """{"dryrun": true}""", "application/json", "dry_run", 400)]
    [InlineData("POST /v1/config/policy/rollback?dry_run=true", "{}", "application/json", "JSON body", 400)]
    [InlineData("POST /v1/config/policy/rollback", "{", "application/json", "not a RollBackConfigRequest", 400)]
    [InlineData("POST /v1/config/policy/rollback", "{}", "text/plain", "Content-Type", 400)]
    [InlineData("GET /v1/agents?page_size=-1", null, null, "whole number", 400)]
    [InlineData("GET /v1/nothing", null, null, "/openapi/v1.json", 404)]
    public async Task A_misspelt_request_is_refused_with_a_remedy(
        string line, string? body, string? type, string remedy, int expected)
    {
        (HttpStatusCode status, JsonNode error) = await SendAsync(line, body, type);

        Assert.Equal(expected, (int)status);
        Assert.Contains(remedy, (string?)error["message"]);
    }

    [Theory]
    [InlineData("Origin", "http://elsewhere.test")]
    [InlineData("Origin", "http://tutti.test")]
    [InlineData("Origin", "https://tutti.test:8443")]
    [InlineData("Origin", "null")]
    [InlineData("Sec-Fetch-Site", "cross-site")]
    [InlineData("Host", "rebound.test")]
    public async Task Another_sites_page_cannot_change_anything(string header, string value)
    {
        (HttpStatusCode status, JsonNode error) =
            await SendAsync("PUT /v1/config/policy", Samples.ForceRing, Form, (header, value));

        Assert.Equal(HttpStatusCode.Forbidden, status);
        Assert.Contains("--external-url", (string?)error["message"]);
        Assert.Equal(0ul, (await Admin.GetConfigAsync(new() { Kind = "policy" })).Revision);
    }

    [Theory]
    [InlineData("https://unnamed.test", "Sec-Fetch-Site", "same-origin")]
    [InlineData("https://tutti.test", "X-Forwarded-Proto", "https")]
    [InlineData("https://tutti.test", "Host", "tutti.test")]
    public async Task The_servers_own_page_works_behind_a_proxy(string page, string header, string value)
    {
        (HttpStatusCode status, _) =
            await SendAsync("PUT /v1/config/policy", Samples.ForceRing, Form, ("Origin", page), (header, value));

        Assert.Equal(HttpStatusCode.OK, status);
    }

    [Fact]
    public async Task OpenApi_describes_every_method()
    {
        (_, JsonNode description) = await SendAsync("GET /openapi/v1.json");

        JsonNode[] operations =
            [.. description["paths"]!.AsObject().SelectMany(path => path.Value!.AsObject())
                .Select(verb => verb.Value!)];
        Assert.Equal(AdminService.Descriptor.Methods.Count, operations.Length);
        Assert.All(operations, operation => Assert.NotNull(operation["summary"]));
    }

    private async Task<(HttpStatusCode Status, JsonNode Body)> SendAsync(
        string line,
        string? body = null,
        string? type = "application/json",
        params (string Name, string Value)[] headers)
    {
        using var handler = new SocketsHttpHandler { UseProxy = false };
        using var client = new HttpClient(handler) { BaseAddress = Server.HttpAddress };
        using var request = new HttpRequestMessage(new HttpMethod(line.Split(' ')[0]), line.Split(' ')[1]);
        request.Content = body is null ? null : new StringContent(body, Encoding.UTF8, type);
        foreach ((string name, string value) in headers)
            request.Headers.Add(name, value);
        using HttpResponseMessage response = await client.SendAsync(request);
        return (response.StatusCode, JsonNode.Parse(await response.Content.ReadAsStringAsync())!);
    }
}
