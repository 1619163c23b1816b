using System.Diagnostics;
using System.Text.Json;

namespace Tutti.EndToEnd.Tests.Simulation;

public sealed class SimulateCommandTests : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-simulate-");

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
        (int status, string output, _) = await SimulateAsync($"{arguments} --json");

        double Field(string name) => Math.Round(JsonElement.Parse(output).GetProperty(name).GetDouble(), 3);
        Assert.Equal(0, status);
        Assert.Equal([time, rounds, messages, bytes], ((string[])["time", "rounds", "messages", "bytes"]).Select(Field));
    }

    [Theory]
    [InlineData("allreduce --algorithm rign --ranks 2 --bytes 1 --alpha 1", "Did you mean 'ring'?")]
    [InlineData("allreduce --algorithm ring --ranks 2 --bytes 1 --alpha 1 --logp 1,1,1", "exactly one model")]
    [InlineData("allreduce --ranks 3 --bytes 1 --topology pair.yaml", "2 hosts")]
    [InlineData("allreduce --bytes 1 --topology policy.yaml", "line 2: Unknown key 'rules'")]
    [InlineData("allreduce --bytes 1 --topology absent.yaml", "cannot read")]
    [InlineData("gatherv --algorithm linear --ranks 2 --counts counts.txt --alpha 1", "3 counts for 2 ranks")]
    public async Task Bad_input_is_named_and_ends_with_status_2(string arguments, string words)
    {
        (int status, string output, string errors) = await SimulateAsync(arguments);

        Assert.Equal((2, ""), (status, output));
        Assert.Contains(words, errors);
    }

    public void Dispose() => folder.Delete(recursive: true);

    private void Write(string name, string text) => File.WriteAllText(Path.Combine(folder.FullName, name), text);

    private async Task<(int Status, string Output, string Errors)> SimulateAsync(string arguments)
    {
        string tutti = Path.Combine(AppContext.BaseDirectory, "tutti.dll");
        using var process = Process.Start(new ProcessStartInfo("dotnet", [tutti, "simulate", .. arguments.Split(' ')])
        {
            WorkingDirectory = folder.FullName,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        using var deadline = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        using CancellationTokenRegistration killer = deadline.Token.Register(process.Kill);
        string[] printed =
            await Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        return (process.ExitCode, printed[0], printed[1]);
    }
}
