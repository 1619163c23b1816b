using System.Text.Json.Nodes;

namespace Tutti.EndToEnd.Tests.Simulation;

[Trait("Speed", "Slow")]
public sealed class ProtocolCommandTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    [Fact]
    public async Task Json_has_medians_and_percentiles_and_a_dead_host_leaves_only_short_gaps()
    {
        JsonNode json = JsonNode.Parse(await OutputOfAsync(
            "broadcast --algorithm corrected-tree-checked --ranks 64 --logp 4us,2us,2us --group-size 8 --root 3 " +
            "--dead-ranks 8-15 --runs 3 --json --each-run"))!;

        Assert.Equal((1, 0), ((int)json["gap"]!, (int)json["percentiles"]!["missed"]!["max"]!));
        Assert.Equal(3, json["eachRun"]!["messages"]!.AsArray().Count);
        Assert.InRange((double)json["correctionTime"]!, (8 + 1) * 2e-6, (8 + 3) * 2e-6);
    }

    [Fact]
    public async Task The_table_shows_that_no_run_was_spoilt_by_its_flip() => Assert.Matches(
        @"(?s)MIN +50% +90% +99% +99\.9% +MAX.*\nwrong( +0){7}\s*$",
        await OutputOfAsync(
            "allreduce --algorithm pfcc --ranks 32 --accuracy 1e-14 --flips 1 --flip-in memory --runs 4"));

    [Theory]
    [InlineData("allreduce --algorithm push-su --ranks 8 --dead 1", "Did you mean 'push-sum'?")]
    [InlineData("allreduce --algorithm ring --ranks 8 --dead 1", "--dead is for protocols")]
    [InlineData("reduce --algorithm corrected --ranks 8 --crash-ranks 9@1", "from 0 to 7")]
    public async Task Bad_input_is_refused_with_a_remedy(string words, string remedy) =>
        (await sandbox.RunAsync($"simulate {words}")).AssertRefused(2, remedy);

    public void Dispose() => sandbox.Dispose();

    private async Task<string> OutputOfAsync(string words) =>
        (await sandbox.RunAsync($"simulate {words}")).AssertStatus(0).Output;
}
