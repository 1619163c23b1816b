using System.Text.Json.Nodes;

namespace Tutti.EndToEnd.Tests.Synthesis;

[Trait("Speed", "Slow")]
public sealed class SynthesizeCommandTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task Ctrl_C_keeps_a_schedule_that_verify_proves_and_simulate_times_alike()
    {
        File.WriteAllText(sandbox.PathOf("ring.yaml"), string.Join('\n', [
            $"nodes: [{string.Join(", ", Enumerable.Range(0, 9).Select(node => $"n{node}"))}]",
            "links:",
            .. Enumerable.Range(0, 18).Select(link => $"  - {{from: n{link % 9}, to: n{(link + 1 + (link / 9)) % 9}, " +
                $"bandwidth: {1 + (link % 5)}GB/s, latency: {link % 7}us}}"),
        ]));
        TestProcess search = sandbox.Start(
            "synthesize allreduce --topology ring.yaml --bytes 90K --chunks 8 --method te-ccl --time-limit 1h " +
            "--out found.yaml --json");
        await search.ReadAsync("te-ccl +searching", inErrors: true);

        JsonNode report = JsonNode.Parse((await search.EndAsync(Signal.Interrupt)).AssertStatus(0).Output)!;
        ProcessResult proved = await sandbox.RunAsync("verify --schedule found.yaml");
        ProcessResult timed = await sandbox.RunAsync(
            "simulate allreduce --schedule found.yaml --topology ring.yaml --bytes 90K --json");

        Assert.True((bool)report["interrupted"]!);
        Assert.InRange((double)report["time"]!, (double)report["lowerBound"]!, (double)report["builtIn"]!["time"]!);
        Assert.StartsWith("proved", proved.AssertStatus(0).Output);
        Assert.Equal((double)report["time"]!, (double)JsonNode.Parse(timed.AssertStatus(0).Output)!["time"]!);
    }

    [Fact]
    public async Task A_disconnected_graph_and_a_deadlocking_schedule_are_refused_by_name()
    {
        File.WriteAllText(
            sandbox.PathOf("apart.yaml"), "nodes: [a, b, c]\nlinks: {from: a, to: b, bandwidth: 1GB/s, latency: 0}");
        File.WriteAllText(
            sandbox.PathOf("stuck.yaml"),
            "name: stuck\ncollective: broadcast\nnodes: [a, b, c]\nroot: a\nsteps:\n- b -> c: a\n- c -> b: a");

        (await sandbox.RunAsync("synthesize allgather --topology apart.yaml --bytes 1M"))
            .AssertRefused(2, "No route leads from 'a' to 'c'");
        Assert.Contains(
            "line 6: Step 1 waits for ever: 'b'",
            (await sandbox.RunAsync("verify --schedule stuck.yaml")).AssertStatus(1).Output);
    }
}
