using System.Text.Json.Nodes;
using Tutti.Collectives.Algorithms;
using Tutti.Simulation.Protocols;

namespace Tutti.EndToEnd.Tests.Algorithms;

[Trait("Speed", "Slow")]
public sealed class AlgorithmCommandTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    [Fact]
    public async Task The_catalogue_in_JSON_has_an_entry_for_every_algorithm()
    {
        JsonArray entries = JsonNode.Parse(await OutputOfAsync("algorithms --json"))!.AsArray();

        Assert.Equal(Catalogue.All.Length, entries.Count(entry => $"{entry!["kind"]}" == "schedule"));
        Assert.Equal(ProtocolCatalogue.All.Length, entries.Count(entry => $"{entry!["kind"]}" == "protocol"));
        Assert.Contains(entries, entry => $"{entry!["kind"]} {entry["name"]}" == "aggregation dynamic-tree");
        Assert.Contains(entries, entry => $"{entry!["collective"]} {entry["name"]}" == "reduce-scatter circulant");
    }

    [Fact]
    public async Task An_alias_shows_the_algorithm_that_it_stands_for() =>
        Assert.Matches(
            @"^allreduce\s+hierarchical .*\s+\(also called ahc;",
            await OutputOfAsync("algorithms allreduce --algorithm AHC"));

    [Fact]
    public async Task A_thorough_proof_tries_each_kind_of_call_with_each_root() => Assert.Matches(
        @"^proved +broadcast +chain +49 calls\s+1 proved",
        await OutputOfAsync("verify broadcast --algorithm chain --ranks 3-4 --thorough"));

    [Theory]
    [InlineData("algorithms alreduce", "Did you mean 'allreduce'?")]
    [InlineData("verify --algorithm rng", "Did you mean 'ring'?")]
    [InlineData("verify --algorithm push-sum", "Try it with 'tutti simulate'")]
    [InlineData("verify --ranks 0", "Give a count from 1 to 256")]
    [InlineData("verify --ranks 9-3", "Give a count from 1 to 256")]
    [InlineData("verify --algorithm one-shot --ranks 65", "needs at most 64 ranks")]
    public async Task Bad_input_is_refused_with_a_remedy(string words, string remedy) =>
        (await sandbox.RunAsync(words)).AssertRefused(2, remedy);

    public void Dispose() => sandbox.Dispose();

    private async Task<string> OutputOfAsync(string words) => (await sandbox.RunAsync(words)).AssertStatus(0).Output;
}
