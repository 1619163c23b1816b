namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class RunTests : IDisposable
{
    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task Each_copy_learns_its_place_and_only_rank_0_reads_the_input()
    {
        TestProcess job = sandbox.Start(
            "run -n 4 --agents 2 --communicator job -- sh -c",
            "echo \"$RANK $WORLD_SIZE $TUTTI_COMMUNICATOR $TUTTI_AGENT [$(cat)] $0\"",
            "a $b");
        await job.Input.WriteAsync("typed");
        job.Input.Close();

        string[] lines = [.. (await job.EndAsync()).AssertStatus(0).Lines.Order()];

        (string first, string second) = (lines[0].Split(' ')[3], lines[3].Split(' ')[3]);
        Assert.NotEqual(first, second);
        string[] places = [$"{first} [typed]", $"{first} []", $"{second} []", $"{second} []"];
        Assert.Equal(places.Select((place, rank) => $"{rank} 4 job {place} a $b"), lines);
        sandbox.AssertNothingIsLeft();
    }

    [Fact]
    public async Task A_failing_rank_gives_the_job_its_status_and_the_others_are_ended()
    {
        ProcessResult job = await sandbox.RunAsync(
            "run -n 2 -- sh -c", "[ $RANK = 0 ] && exec tail -f /dev/null; echo oops >&2; exit 7");

        job.AssertRefused(7, "oops", "rank 1 ended with status 7", "Ending rank 0");
        sandbox.AssertNothingIsLeft();
    }

    [Fact]
    public async Task Keeping_going_forgives_a_killed_rank_but_not_one_that_reports_failure()
    {
        ProcessResult job =
            await sandbox.RunAsync("run -n 3 --keep-going -- sh -c", "case $RANK in 0) kill -9 $$;; 1) exit 3;; esac");

        job.AssertRefused(3, "rank 0 was killed by signal 9");
    }

    [Fact]
    public async Task A_program_that_does_not_exist_is_named()
    {
        (await sandbox.RunAsync("run -n 2 -- ./absent")).AssertRefused(2, "Cannot start './absent'");

        sandbox.AssertNothingIsLeft();
    }

    [Fact]
    public async Task KMeans_finds_the_same_four_clouds_on_one_rank_and_on_three()
    {
        ProcessResult alone = await sandbox.RunAsync("run -n 1 --", Repository.Example("KMeans"));
        ProcessResult together = await sandbox.RunAsync("run -n 3 --agents 2 --", Repository.Example("KMeans"));

        Assert.Equal(alone.AssertStatus(0).Lines[1..], together.AssertStatus(0).Lines[1..]);
        Assert.Equal(
            ["centre   1.0   1.0", "centre   3.0   8.0", "centre   7.0   2.0", "centre   9.0   9.0"],
            together.Lines[1..].Select(line => line[..18]));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(4)]
    public async Task Shrink_loses_a_rank_and_still_counts_the_primes(int agents)
    {
        ProcessResult job =
            await sandbox.RunAsync($"run -n 4 --agents {agents} --keep-going --", Repository.Example("Shrink"));

        Assert.Contains("78498 primes below 1000000, finished by 3 ranks", job.AssertStatus(0).Lines);
        Assert.Contains("rank 3 was killed", job.Errors, StringComparison.Ordinal);
        sandbox.AssertNothingIsLeft();
    }

    [Fact]
    public async Task Survivors_fit_their_line_although_rank_0_is_killed()
    {
        ProcessResult job =
            await sandbox.RunAsync("run -n 3 --agents 3 --keep-going --", Repository.Example("Survivors"), "0");

        Assert.Equal(
            ["step 40: going on without 0", "y = 3.00 x + 2.00 after 200 steps, finished by 2 ranks"],
            job.AssertStatus(0).Lines[^2..]);
        sandbox.AssertNothingIsLeft();
    }
}
