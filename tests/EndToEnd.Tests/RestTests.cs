using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Collection(nameof(Alone))]
public sealed class RestTests(Cluster cluster) : IClassFixture<Cluster>
{
    [Fact]
    public async Task An_agent_shows_with_the_labels_of_its_flags_variable_and_file()
    {
        using var sandbox = new Sandbox();
        await File.WriteAllTextAsync(
            sandbox.PathOf("agent.yaml"), "version: 1\nname: labelled\nlabels: {zone: file, rack: file, host: file}");
        sandbox.Variables["TUTTI_LABELS"] = "rack=variable,host=variable";
        sandbox.Variables["TUTTI_SERVER"] = cluster.Server;
        await sandbox.Start("agent --config agent.yaml --listen 127.0.0.1:0 --label host=flag")
            .ReadAsync("listening");

        JsonNode labels = (await cluster.GetAsync("/v1/agents"))["agents"]!.AsArray()
            .Single(each => (string?)each!["agent"]!["name"] == "labelled")!["labels"]!;

        Assert.Equal(
            ("file", "variable", "flag"), ((string?)labels["zone"], (string?)labels["rack"], (string?)labels["host"]));
    }

    [Fact]
    public async Task Plain_http_reconfigures_and_aborts_a_running_communicator()
    {
        Communicator[] ranks = await cluster.JoinAllAsync("job");
        CallResult before = await ranks.SumAsync();
        using HttpClient http = cluster.CreateHttpClient();

        using HttpResponseMessage changed =
            await http.PostAsJsonAsync(
                "/v1/communicator/reconfigure", new { name = "job", collective = "allreduce", algorithm = "ring" });

        Assert.Equal((HttpStatusCode.OK, HttpVersion.Version11), (changed.StatusCode, changed.Version));
        Assert.Equal(new CallResult(2, "ring", before.Revision + 1), await ranks.SumAsync());

        Task waiting = ranks[0].BarrierAsync();
        using HttpResponseMessage aborted =
            await http.PostAsJsonAsync("/v1/communicator/abort", new { name = "job", reason = "maintenance" });

        TuttiException error = await waiting.FailsPromptlyAsync();
        Assert.Equal(ErrorKind.Aborted, error.Kind);
        Assert.Contains("maintenance", error.Message, StringComparison.Ordinal);
    }
}
