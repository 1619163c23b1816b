using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.Clients.Tests.Polyglot;

/// <summary>
/// Rank 0 is C#, rank 1 Python and rank 2 Node, each with an agent of its own. They make the same calls, and each
/// reports what it saw as JSON.
/// </summary>
public sealed class PolyglotTests(Cluster cluster) : IClassFixture<Cluster>
{
    private const string Name = "polyglot";

    [Fact]
    public async Task Three_languages_share_every_collective_a_change_of_plan_and_an_error()
    {
        Sandbox sandbox = cluster.Sandbox;
        sandbox.LinkClients();
        Task<JsonNode>[] ranks =
        [
            RunAsync(),
            ReportOfAsync(ClientPackages.Python, sandbox.Place("Polyglot/rank.py"), cluster.Agents[1], Name),
            ReportOfAsync("node", sandbox.Place("Polyglot/rank.mjs"), cluster.Agents[2], Name),
        ];

        // The first rank to fail has the cause; the others may only have waited for it.
        await foreach (Task<JsonNode> rank in Task.WhenEach(ranks))
            await rank;
        JsonNode[] reports = await Task.WhenAll(ranks);

        foreach ((int rank, JsonNode report) in reports.Index())
        {
            Assert.Equal(
                Expected.At(rank).Select(result => $"{rank}, {result.Call}: [{string.Join(',', result.Values)}]"),
                report["results"]!.AsObject().Select(seen => $"{rank}, {seen.Key}: {seen.Value!.ToJsonString()}"));
            Assert.Equal(reports[0]["plans"]!.ToJsonString(), report["plans"]!.ToJsonString());
            Assert.Equal(reports[0]["error"]!.ToJsonString(), report["error"]!.ToJsonString());
        }

        Assert.Equal(
            ["ring", "recursive-doubling"],
            reports[0]["plans"]!.AsArray().Select(call => (string?)call!["algorithm"]).Distinct());
        JsonNode error = reports[0]["error"]!;
        Assert.Equal(("mismatch", "count"), ((string?)error["kind"], (string?)error["field"]));
        Assert.Equal("""[[2,"agent-2"]]""", error["culprits"]!.ToJsonString());
        Assert.Equal("""[["4",[0,1]],["5",[2]]]""", error["claims"]!.ToJsonString());
    }

    private async Task<JsonNode> RunAsync()
    {
        Communicator world = await cluster.JoinAsync(Name, rank: 0, size: 3);
        world.CallTimeout = Wait.Limit;
        await using TuttiClient client = await TuttiClient.ConnectAsync(cluster.Agents[0]);
        var options = new JoinOptions { ToleratedFailures = 1, JoinTimeout = Wait.Limit };
        Communicator[] tolerant = await Task.WhenAll(
            client.JoinAsync("tolerant", 0, 4, options), client.JoinAsync("tolerant", 3, 4, options));
        await tolerant[1].DisposeAsync();
        await ForceAsync("ring");
        return await new CSharpRank(world, tolerant[0]).RunAsync(reconfigure: () => ForceAsync("recursive-doubling"));
    }

    private Task<string> ForceAsync(string algorithm) =>
        cluster.OperateAsync($"reconfigure {Name} --collective allreduce --algorithm {algorithm}");

    private async Task<JsonNode> ReportOfAsync(string program, params string[] arguments) =>
        JsonNode.Parse((await cluster.Sandbox.ExecuteAsync(program, arguments)).AssertStatus(0).Output)!;
}
