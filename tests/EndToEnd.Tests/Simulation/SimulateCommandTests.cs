using System.Text.Json;
using System.Xml.Linq;

namespace Tutti.EndToEnd.Tests.Simulation;

[Trait("Speed", "Slow")]
public sealed class SimulateCommandTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    public SimulateCommandTests()
    {
        Write("pair.yaml", "nodes: [a, b]\nlinks: [{from: a, to: b, bandwidth: 1MB/s, latency: 1s}]");
        Write("policy.yaml", "version: 1\nrules: [{communicator: job, force: ring}]");
        Write("counts.txt", "100\n20\n300\n");
    }

    [Theory]
    [InlineData("allreduce --algorithm ring --ranks 4 --bytes 400 --alpha 10 --beta 1 --gamma 2", 1260, 6, 24, 2400)]
    [InlineData("broadcast --algorithm chain --ranks 3 --bytes 40 --set segment=10 --beta 1", 50, 2, 2, 80)]
    [InlineData("broadcast --algorithm knomial-tree --set radix=3 --ranks 3 --bytes 1 --logp 6,2,4", 14, 2, 2, 2)]
    [InlineData("gatherv --algorithm linear --counts counts.txt --root 2 --alpha 1 --beta 1", 122, 2, 2, 120)]
    [InlineData("broadcast --bytes 2MB --topology pair.yaml", 3, 1, 1, 2e6)]
    [InlineData("allreduce --bytes 2 --topology pair.yaml --policy policy.yaml --communicator job", 2, 2, 4, 4)]
    public async Task Json_holds_the_time_and_the_traffic(
        string arguments, double time, double rounds, double messages, double bytes)
    {
        (int status, string output, _) = await sandbox.RunAsync($"simulate {arguments} --json");

        double Field(string name) => Math.Round(JsonElement.Parse(output).GetProperty(name).GetDouble(), 3);
        Assert.Equal(0, status);
        Assert.Equal(
            [time, rounds, messages, bytes], ((string[])["time", "rounds", "messages", "bytes"]).Select(Field));
    }

    [Theory]
    [InlineData("allreduce --algorithm rign --ranks 2 --bytes 1 --alpha 1", "Did you mean 'ring'?")]
    [InlineData("allreduce --algorithm ring --ranks 2 --bytes 1 --alpha 1 --logp 1,1,1", "exactly one model")]
    [InlineData("allreduce --ranks 3 --bytes 1 --topology pair.yaml", "2 hosts")]
    [InlineData("allreduce --bytes 1 --topology policy.yaml", "line 2: Unknown key 'rules'")]
    [InlineData("allreduce --bytes 1 --topology absent.yaml", "cannot read")]
    [InlineData("allreduce --compare --ranks 4 --bytes 1,500 --alpha 1", "ambiguous")]
    [InlineData("gatherv --algorithm linear --ranks 2 --counts counts.txt --alpha 1", "3 counts for 2 ranks")]
    [InlineData("allreduce --algorithm ring --ranks 2 --bytes 1K,1M --alpha 1", "add --compare")]
    [InlineData("allreduce --compare --ranks 2 --bytes 1,024 --alpha 1", "ambiguous")]
    [InlineData("allreduce --compare --ranks 2 --bytes 1M..1K --alpha 1", "must rise")]
    [InlineData("allreduce --compare --ranks 2 --alpha 1 --set radx=3", "Did you mean 'radix'?")]
    [InlineData("allreduce --algorithm ring --ranks 2 --bytes 1 --alpha 1 --draw absent/ring.svg", "cannot write")]
    public async Task Bad_input_is_named_and_ends_with_status_2(string arguments, string words)
    {
        (int status, string output, string errors) = await sandbox.RunAsync($"simulate {arguments}");

        Assert.Equal((2, ""), (status, output));
        Assert.Contains(words, errors);
    }

    [Fact]
    public async Task A_comparison_marks_the_fastest_at_each_size_and_plots_it()
    {
        (int status, string output, _) = await sandbox.RunAsync(
            "simulate allreduce --compare --algorithm ring,recursive-doubling,one-shot --ranks 128 " +
            "--bytes 128,128K..1M --alpha 100 --beta 1 --plot race.svg");

        Assert.Equal(0, status);
        Assert.Matches(@"ALGORITHM +128 B +128 KiB +512 KiB +1 MiB\n", output);
        Assert.Matches(@"ring +25654 +285496 \* +1065784 \* +2106168 \*\n", output);
        Assert.Matches(@"recursive-doubling +1596 \* +918204 +", output);
        Assert.Contains("one-shot needs at most 64 ranks", output);
        Assert.Contains("recursive-doubling", XDocument.Load(sandbox.PathOf("race.svg")).Root!.Value);
    }

    [Fact]
    public async Task A_drawing_has_an_arrow_for_each_message()
    {
        await sandbox.RunAsync("simulate allreduce --algorithm ring --ranks 4 --bytes 400 --alpha 1 --draw ring.svg");

        Assert.Equal(24, XDocument.Load(sandbox.PathOf("ring.svg")).Descendants()
            .Single(element => element.Attribute("class")?.Value == "transfers").Elements().Count());
    }

    public void Dispose() => sandbox.Dispose();

    private void Write(string name, string text) => File.WriteAllText(sandbox.PathOf(name), text);
}
