using System.Text.Json;

namespace Tutti.EndToEnd.Tests.Simulation;

[Trait("Speed", "Slow")]
public sealed class FabricCommandTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    [Fact]
    public async Task Json_holds_the_time_and_the_traffic_of_one_algorithm()
    {
        (int status, string output, _) = await sandbox.RunAsync(
            "simulate allreduce --algorithm aggregation-tree --fat-tree 2,2,1 --bandwidth 1000B/s --latency 2s " +
            "--bytes 2829 --set block=943 --runs 2 --json");

        // With its header a block takes a second. So the first is back after four hops of 3 s, and two more follow.
        string[] fields = ["time", "rounds", "messages", "bytes", "rankBytes"];
        Assert.Equal(0, status);
        Assert.Equal(
            [14, 4, 36, 36 * 943, 2829],
            fields.Select(name => Math.Round(JsonElement.Parse(output).GetProperty(name).GetDouble(), 3)));
    }

    [Fact]
    public async Task A_fat_tree_without_an_algorithm_compares_all_three()
    {
        (int status, string output, _) = await sandbox.RunAsync(
            "simulate allreduce --fat-tree 1,10,0 --background 2 --bandwidth 200Mbit/s --bytes 8M --aggregators 2 " +
            "--aggregator-bandwidth 400Mbit/s,1600Mbit/s");

        Assert.Equal(0, status);
        Assert.Contains("on 8 ranks", output);
        Assert.Matches(@"ring +5\d\d ms.* 14 MiB .*\naggregation-tree +6\d\d ms.*\ndynamic-tree +[34]\d\d ms", output);
    }

    [Theory]
    [InlineData("allreduce --fat-tree 2,2,1 --bytes 1 --ranks 3 --background 2", "--ranks must be from 1 to 2, not 3")]
    [InlineData("allreduce --algorithm dynamic-tree --bytes 1 --set timr=1us", "Did you mean 'timer'?")]
    [InlineData("allreduce --algorithm dynamic-tree --bytes 1T", "larger --set block=SIZE")]
    public async Task Bad_input_is_named_and_ends_with_status_2(string arguments, string words)
    {
        (int status, string output, string errors) = await sandbox.RunAsync($"simulate {arguments}");

        Assert.Equal((2, ""), (status, output));
        Assert.Contains(words, errors);
    }

    public void Dispose() => sandbox.Dispose();
}
