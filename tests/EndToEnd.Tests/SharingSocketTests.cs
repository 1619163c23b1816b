namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class SharingSocketTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task Programs_find_the_socket_and_a_new_agent_takes_over_that_of_a_dead_one()
    {
        string server = await sandbox.Start("server --listen 127.0.0.1:0").ReadAsync("listening on (.*)");
        string start = $"agent --server {server} --listen 127.0.0.1:0 --sharing-socket";
        TestProcess first = sandbox.Start($"{start} agent.sock");
        await first.ReadAsync("listening on");
        (await sandbox.RunAsync($"{start} agent.sock")).AssertRefused(1, "another process", "--sharing-socket");
        await first.EndAsync(Signal.Kill);

        TestProcess second = sandbox.Start($"{start} agent.sock");
        string bench = "bench allreduce --ranks 1 --rank 0 --attach shared --sizes 1K --warmup-time 0s " +
            $"--agent {await second.ReadAsync("listening on (.*)")}";
        (await sandbox.RunAsync(bench)).AssertStatus(0);

        // A container may mount the socket at another path.
        File.Move(sandbox.PathOf("agent.sock"), sandbox.PathOf("mounted.sock"));
        (await sandbox.RunAsync(bench)).AssertRefused(1, "cannot share memory");
        sandbox.Variables["TUTTI_SHARING_SOCKET"] = sandbox.PathOf("mounted.sock");
        (await sandbox.RunAsync(bench)).AssertStatus(0);
    }

    [Theory]
    [InlineData("notes.txt", "no socket")]
    [InlineData("absent/agent.sock", "folder does not exist")]
    public async Task A_path_that_will_not_do_is_refused_and_no_file_is_lost(string path, string cause)
    {
        await File.WriteAllTextAsync(sandbox.PathOf("notes.txt"), "");
        ProcessResult outcome =
            await sandbox.RunAsync($"agent --server 127.0.0.1:0 --listen 127.0.0.1:0 --sharing-socket {path}");
        outcome.AssertRefused(1, cause, "--sharing-socket");
        Assert.True(File.Exists(sandbox.PathOf("notes.txt")));
    }
}
