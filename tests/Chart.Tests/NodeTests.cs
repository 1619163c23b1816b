using System.Text.Json.Nodes;

namespace Tutti.Chart.Tests;

/// <summary><c>tutti agent --node</c>, beyond what a release asks of it.</summary>
public sealed class NodeTests : IAsyncLifetime, IDisposable
{
    private readonly Sandbox sandbox = new() { Variables = { ["KUBERNETES_SERVICE_HOST"] = "" } };
    private MockApiServer api = null!;

    public async Task InitializeAsync()
    {
        api = await MockApiServer.StartAsync();
        api.Nodes["n1"] = new() { ["topology.kubernetes.io/zone"] = "east", ["topology.kubernetes.io/rack"] = "r1" };
    }

    public Task DisposeAsync() => api.DisposeAsync().AsTask();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task An_agent_outlasts_a_busy_api_server_and_its_own_labels_win()
    {
        api.Failures.Enqueue(503);
        api.Failures.Enqueue(429);
        sandbox.Variables["KUBECONFIG"] = api.KubeconfigOf(MockApiServer.Admin);
        string server = await sandbox.Start("server --listen 127.0.0.1:0").ReadAsync("listening on (.*)");

        string flags = "--listen 127.0.0.1:0 --start-timeout 60s --node n1 --label zone=west";
        await sandbox.Start($"agent --server {server} {flags}").ReadAsync("Agent n1 listening");

        ProcessResult status = (await sandbox.RunAsync($"status --json --server {server}")).AssertStatus(0);
        JsonNode labels = JsonNode.Parse(status.Output)!["agents"]![0]!["labels"]!;
        Assert.Equal("west r1 n1", $"{labels["zone"]} {labels["rack"]} {labels["host"]}");
    }

    [Theory]
    [InlineData("stranger", "--node n1", 1, "`get` `nodes`")]
    [InlineData(MockApiServer.Admin, "--node n2", 1, "no such node")]
    [InlineData(MockApiServer.Admin, "--node Not/A/Name", 2, "not the name of a node")]
    [InlineData(MockApiServer.Admin, "--node n1 --node-labels rak=a", 2, "'rack'")]
    [InlineData(null, "--node n1", 2, "KUBECONFIG")]
    public async Task A_node_that_cannot_be_read_stops_the_agent_with_the_remedy(
        string? account, string flags, int status, string remedy)
    {
        sandbox.Variables["KUBECONFIG"] = account is null ? "" : api.KubeconfigOf(account);
        ProcessResult outcome = await sandbox.RunAsync($"agent --server 127.0.0.1:0 --start-timeout 60s {flags}");
        outcome.AssertRefused(status, remedy);
    }
}
