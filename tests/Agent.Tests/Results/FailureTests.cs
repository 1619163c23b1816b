using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class FailureTests(SharedCluster cluster)
{
    private const int Last = 3;
    private const int Count = 100_000;

    public static IEnumerable<object[]> Routes => Job.Routes;

    [Theory, MemberData(nameof(Routes))]
    public async Task A_mismatch_names_the_field_and_the_odd_rank_to_all(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);

        TuttiException[] errors =
            await job.EachAsync(rank => Job.FailureOf(Sum(job, rank.Rank, rank.Rank == Last ? 5 : Count)));

        AssertBlamed(errors, ErrorKind.Mismatch);
        Assert.All(errors, error => Assert.Equal("count", error.Field));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task An_abort_ends_pending_and_later_calls_with_its_reason(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);
        Task<TuttiException[]> stranded = StrandAsync(job);

        job[Last].Abort("out of patience");

        AssertBlamed(await stranded, ErrorKind.Aborted);
        Assert.All(await StrandAsync(job), error => Assert.Contains("out of patience", error.Message));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task Cancelling_a_call_aborts_it_on_the_other_ranks(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);
        using var cancellation = new CancellationTokenSource();
        Task other = Sum(job, 1);
        Task own = job[Last].AllReduceAsync(job.Hold(Last, new int[Count]), Reduction.Sum, cancellation.Token);

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => own.WaitAsync(SharedCluster.MaxWait));
        AssertBlamed([await Job.FailureOf(other)], ErrorKind.Aborted);
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_lost_program_is_named_to_all_others(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);
        Task<TuttiException[]> stranded = StrandAsync(job);

        job.LoseLastProgram!();

        AssertBlamed(await stranded, ErrorKind.RankLost);
    }

    [Theory, MemberData(nameof(Routes))]
    [Trait("Speed", "Slow")]
    public async Task A_timeout_names_the_rank_that_never_called(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);
        job[0].CallTimeout = TimeSpan.FromMilliseconds(400);

        AssertBlamed(await StrandAsync(job), ErrorKind.Timeout);
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_rank_that_closes_without_the_call_is_named(DataPath path, bool direct)
    {
        await using Job job = await StartAsync(path, direct);

        await job[Last].DisposeAsync();

        AssertBlamed(await StrandAsync(job), ErrorKind.RankClosed);
    }

    private static Task<CallResult> Sum(Job job, int rank, int count = Count) =>
        job[rank].AllReduceAsync(job.Hold(rank, new int[count]), Reduction.Sum);

    private static Task<TuttiException[]> StrandAsync(Job job) =>
        Task.WhenAll(Enumerable.Range(0, Last).Select(rank => Job.FailureOf(Sum(job, rank))));

    private static void AssertBlamed(TuttiException[] errors, ErrorKind kind) => Assert.All(errors, error =>
        Assert.True(
            error is { IsFatal: true, Culprits: [{ Rank: Last }] } && error.Kind == kind,
            $"{error.Kind}: {error.Message}"));

    private async Task<Job> StartAsync(DataPath path, bool direct)
    {
        Job job = await Job.StartAsync(cluster.Agents, Last + 1, path, fragile: true);
        V1.Transport transport = direct ? V1.Transport.Direct : V1.Transport.Grpc;
        await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Transport = transport });
        return job;
    }
}
