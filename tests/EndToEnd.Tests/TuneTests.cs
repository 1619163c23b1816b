using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class TuneTests(Cluster cluster) : IClassFixture<Cluster>
{
    [Fact]
    public async Task The_written_policy_keeps_the_operators_rules_and_steers_a_job()
    {
        File.WriteAllText(cluster.Sandbox.PathOf("own.yaml"), "version: 1\nrules: [{forbid: dissemination}]");
        await cluster.OperateAsync("apply policy own.yaml");

        JsonNode report = JsonNode.Parse(await cluster.OperateAsync("tune barrier --ranks 3 --sizes 1K --json"))!;
        await cluster.OperateAsync("apply policy tuned.yaml");
        Communicator[] ranks = await cluster.JoinAllAsync("job");
        CallResult[] results = await Task.WhenAll(ranks.Select(rank => rank.BarrierAsync()));

        string[] measured = [.. report["timings"]!.AsArray().Select(timing => (string)timing!["algorithm"]!)];
        Assert.Contains(results[0].Algorithm, measured);
        Assert.DoesNotContain("dissemination", measured);
        Assert.Contains("forced by policy rule 'tuned'", await cluster.OperateAsync("explain job barrier"));
        Assert.Contains("{forbid: dissemination}", await cluster.OperateAsync("show policy"));
    }

    [Theory]
    [InlineData("tune alreduce", "Did you mean 'allreduce'?"), InlineData("tune gatherv", "each call's counts")]
    [InlineData("tune --agents nobody*", "matches no agent")]
    [InlineData("tune --out absent/p.yaml", "cannot be written")]
    public async Task Bad_input_is_refused_before_any_measuring(string words, string why) => Assert.Contains(
        why, (await cluster.Sandbox.RunAsync($"{words} --server {cluster.Server}")).AssertStatus(2).Errors);
}
