using System.Net;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

/// <summary>Mistakes and deaths of programs, none of which may harm the shared cluster.</summary>
[Collection(nameof(SharesCluster))]
public sealed class MistakeTests(Cluster cluster)
{
    [Fact]
    public async Task A_rank_beyond_the_size_is_refused()
    {
        var error = await Assert.ThrowsAnyAsync<ArgumentException>(
            () => cluster.JoinAsync("beyond", rank: 2, size: 2).WaitAsync(Wait.PromptLimit));

        Assert.Matches("[Rr]ank 2", error.Message);
    }

    [Fact]
    public async Task A_rank_that_is_taken_is_refused_and_its_holder_goes_on()
    {
        Task<Communicator> holder = await JoinFirstAsync("taken", size: 2);

        TuttiException error = await cluster.JoinAsync("taken", rank: 0, size: 2, agent: 2).FailsPromptlyAsync();

        Assert.Equal(ErrorKind.DuplicateRank, error.Kind);
        Assert.Contains("agent-0", error.Message, StringComparison.Ordinal);
        await (await Task.WhenAll(holder, cluster.JoinAsync("taken", rank: 1, size: 2))).SumAsync();
    }

    [Fact]
    public async Task Ranks_that_disagree_on_the_size_are_told_both_sizes()
    {
        _ = await JoinFirstAsync("sizes", size: 2);

        TuttiException error = await cluster.JoinAsync("sizes", rank: 1, size: 3).FailsPromptlyAsync();

        Assert.Equal((ErrorKind.Mismatch, "size"), (error.Kind, error.Field));
        Assert.Equal(["2", "3"], error.Claims.Select(claim => claim.Value).Order());
    }

    [Fact]
    public async Task A_short_buffer_is_refused_and_the_communicator_goes_on()
    {
        Communicator[] ranks = await cluster.JoinAllAsync("short");

        var error =
            await Assert.ThrowsAsync<ArgumentException>(() => ranks[0].AllGatherAsync(new int[10], new int[29]));

        Assert.Contains("29 elements", error.Message, StringComparison.Ordinal);
        Assert.Equal(1, (await ranks.SumAsync()).Operation);
    }

    [Fact]
    public async Task A_mismatch_reaches_every_rank_and_names_the_one_that_differs()
    {
        Communicator[] ranks = await cluster.JoinAllAsync("mismatch");

        TuttiException[] errors = await Task.WhenAll(
            ranks.Select(rank =>
                rank.AllReduceAsync(new float[rank.Rank == 1 ? 3_000_000 : 5], Reduction.Sum).FailsPromptlyAsync()));

        Assert.Single(errors.DistinctBy(error => error.Message));
        Assert.All(errors, error =>
        {
            Assert.Equal((ErrorKind.Mismatch, "count", 1), (error.Kind, error.Field, error.Operation));
            Assert.Equal([(1, Dns.GetHostName())], error.Culprits.Select(culprit => (culprit.Rank, culprit.Host)));
        });
    }

    [Theory]
    [InlineData("shared")]
    [InlineData("streamed")]
    public async Task Survivors_all_name_the_rank_whose_program_was_killed(string attachment)
    {
        string job = $"killed-{attachment}";
        TestProcess program = cluster.Sandbox.Start(
            $"bench barrier --ranks 3 --rank 2 --communicator {job} --attach {attachment} " +
            $"--agent {cluster.Agents[2]}");
        Communicator[] survivors = await Task.WhenAll(cluster.JoinAsync(job, 0, 3), cluster.JoinAsync(job, 1, 3));
        Task[] calls = [.. survivors.Select(rank => rank.ReceiveAsync(new int[1], source: 2))];

        program.Send(Signal.Kill);

        await FailureTests.AssertAllBlameRank2Async(calls, ErrorKind.RankLost);
    }

    /// <summary>Joins as rank 0, and waits until the server has heard of it.</summary>
    private async Task<Task<Communicator>> JoinFirstAsync(string name, int size)
    {
        Task<Communicator> joining = cluster.JoinAsync(name, rank: 0, size);
        await Wait.UntilAsync(async () =>
            (await cluster.GetAsync("/v1/rendezvous"))["rendezvous"]!.AsArray()
                .Any(each => $"{each!["name"]}" == name));
        return joining;
    }
}
