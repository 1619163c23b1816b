namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class CleanUpTests : IDisposable
{
    private const string EndlessBench = "bench allreduce -b 1K -e 1K -N 0 --warmup-time 0";

    // The shell's own child is out of reach of a signal that goes only to the rank.
    private const string IdleRank = "tail -f /dev/null & echo ready; wait";

    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Theory]
    [InlineData(Signal.Interrupt, 130)]
    [InlineData(Signal.Terminate, 143)]
    public async Task A_signal_ends_a_benchmark_and_nothing_is_left(Signal signal, int status)
    {
        TestProcess bench = sandbox.Start(EndlessBench);
        await bench.ReadAsync("^ +1024 ");
        Assert.True(sandbox.Processes.Length >= 6, "A server, two agents and two ranks run beside the command.");

        Assert.Empty((await bench.EndAsync(signal)).AssertStatus(status).Errors);

        sandbox.AssertNothingIsLeft();
    }

    [Fact]
    public async Task A_benchmark_that_is_killed_takes_its_processes_and_files_along()
    {
        TestProcess bench = sandbox.Start(EndlessBench);
        await bench.ReadAsync("^ +1024 ");

        await KillAndAssertNothingIsLeftAsync(bench);
    }

    [Fact]
    public async Task A_job_that_is_killed_takes_its_programs_and_their_children_along()
    {
        TestProcess job = sandbox.Start("run -n 2 -- sh -c", IdleRank);
        await job.ReadAsync("ready");
        await job.ReadAsync("ready");

        await KillAndAssertNothingIsLeftAsync(job);
    }

    [Fact]
    public async Task A_job_that_is_killed_takes_along_a_process_that_it_has_not_listed()
    {
        // The subshell ends at once, so its child is no longer among the program's descendants.
        TestProcess job = sandbox.Start("run -n 1 -- sh -c", $"(tail -f /dev/null &); {IdleRank}");
        await job.ReadAsync("ready");

        await KillAndAssertNothingIsLeftAsync(job);
    }

    [Fact]
    public async Task An_interrupted_job_ends_even_programs_that_ignore_signals()
    {
        TestProcess job = sandbox.Start("run -n 1 -- sh -c", $"trap '' TERM; {IdleRank}");
        await job.ReadAsync("ready");

        (await job.EndAsync(Signal.Interrupt)).AssertStatus(130);

        await AssertNothingIsLeftSoonAsync();
    }

    [Fact]
    public async Task A_job_ends_what_its_programs_left_running()
    {
        (await sandbox.RunAsync("run -n 2 -- sh -c", "tail -f /dev/null &")).AssertStatus(0);

        await AssertNothingIsLeftSoonAsync();
    }

    [Fact]
    public async Task A_cluster_that_is_up_serves_jobs_until_it_is_interrupted()
    {
        TestProcess up = sandbox.Start("up --agents 2 --any-ports");
        string server = await up.ReadAsync(@"TUTTI_SERVER=(\S+)");

        // On a loaded machine the agents must wait for the server as long as the command itself does.
        Assert.Equal(2, sandbox.Processes.Count(id => File.ReadAllText($"/proc/{id}/cmdline").Contains(
            $"--start-timeout\0{Cli.Processes.ChildProcess.StartTimeout.TotalSeconds}s", StringComparison.Ordinal)));

        ProcessResult bench = await sandbox.RunAsync($"bench allreduce -b 1K -e 1K --warmup-time 0 --server {server}");
        ProcessResult ended = await up.EndAsync(Signal.Interrupt);

        Assert.Contains("agent agent-1", bench.AssertStatus(0).Output, StringComparison.Ordinal);
        Assert.Empty(ended.AssertStatus(0).Errors);
        sandbox.AssertNothingIsLeft();
    }

    private async Task KillAndAssertNothingIsLeftAsync(TestProcess parent)
    {
        await parent.EndAsync(Signal.Kill);
        await AssertNothingIsLeftSoonAsync();
    }

    private async Task AssertNothingIsLeftSoonAsync()
    {
        await Wait.UntilAsync(() => Task.FromResult(sandbox.Processes is []));
        sandbox.AssertNothingIsLeft();
    }
}
