using Tutti.Sdk;

namespace Tutti.Tests.Harness;

public static class RankExtensions
{
    /// <summary>An allreduce whose result is checked.</summary>
    public static async Task<CallResult> SumAsync(this Communicator rank)
    {
        int[] data = [.. Enumerable.Repeat(rank.Rank + 1, 1000)];
        CallResult result = await rank.AllReduceAsync(data, Reduction.Sum).WaitAsync(Wait.Limit);
        Assert.All(data, sum => Assert.Equal(rank.Size * (rank.Size + 1) / 2, sum));
        return result;
    }

    /// <summary>A checked allreduce on all ranks, which must agree on how it ran.</summary>
    public static async Task<CallResult> SumAsync(this Communicator[] ranks) =>
        Assert.Single((await Task.WhenAll(ranks.Select(SumAsync))).Distinct());

    public static Task<TuttiException> FailsPromptlyAsync(this Task call) =>
        Assert.ThrowsAsync<TuttiException>(() => call.WaitAsync(Wait.PromptLimit));
}
