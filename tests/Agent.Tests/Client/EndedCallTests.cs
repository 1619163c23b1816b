using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.Client;

/// <summary>An ended call's buffers are the program's again. An operator pauses the agent in mid-tile.</summary>
[Collection(SharedCluster.Name)]
public sealed class EndedCallTests : IAsyncLifetime
{
    // The buffer spans several pages, and neither begins nor ends on a page boundary.
    private const int Length = 5000;

    private readonly PausedSum paused = new();
    private LocalCluster cluster = null!;

    public async Task InitializeAsync() =>
        cluster = await LocalCluster.StartAsync(configure: agent => agent with { Operators = [paused] });

    public async Task DisposeAsync()
    {
        paused.Resumed.TrySetResult();
        await cluster.DisposeAsync();
    }

    [Fact]
    public async Task An_agent_that_was_given_up_for_lost_cannot_write_to_a_shared_buffer()
    {
        using var proxy = new TcpProxy(cluster.Agents[0].Address);
        await using TuttiClient client = await TuttiClient.ConnectAsync(proxy.Address);
        (Communicator own, Communicator other) = await JoinAsync(client);
        using TuttiBuffer<long> whole = client.Allocate<long>(Length + 2);
        Assert.True(whole.IsShared);
        whole.Span.Fill(1);
        (Task call, Task otherCall) = await PauseInAsync(client, own, whole.Slice(1, Length), other);

        proxy.Cut();

        // The call reports the communicator's first failure, and the agent's notice of the cut may come first.
        TuttiException error = await Assert.ThrowsAsync<TuttiException>(() => call);
        Assert.True(error.Kind is ErrorKind.AgentLost or ErrorKind.RankLost, error.Message);
        Assert.Equal((1, 1), (whole.Span[0], whole.Span[^1]));
        await AssertUntouchedAsync(whole, otherCall);
    }

    [Fact]
    public async Task A_cancelled_call_ends_only_when_the_agent_has_let_go_of_its_buffer()
    {
        await using TuttiClient client = await TuttiClient.ConnectAsync(cluster.Agents[0].Address);
        (Communicator own, Communicator other) = await JoinAsync(client);
        using TuttiBuffer<long> data = client.Allocate<long>(Length);
        using var cancellation = new CancellationTokenSource();
        (Task call, Task otherCall) = await PauseInAsync(client, own, data.Memory, other, cancellation.Token);

        await cancellation.CancelAsync();

        await RoundTripAsync(client);
        Assert.False(call.IsCompleted);
        paused.Resumed.SetResult();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => call);
        await AssertUntouchedAsync(data, otherCall);
    }

    /// <summary>The agent takes a session's requests in order, so afterwards it has all earlier ones.</summary>
    private static async Task RoundTripAsync(TuttiClient client) =>
        await (await client.JoinAsync(SharedCluster.NewName(), 0, 1).WaitAsync(SharedCluster.MaxWait)).DisposeAsync();

    private async Task<(Communicator, Communicator)> JoinAsync(TuttiClient client)
    {
        Communicator[] ranks =
            await Task.WhenAll(client.JoinAsync("job", 0, 2), cluster.Agents[0].Connect().JoinAsync("job", 1, 2));
        return (ranks[0], ranks[1]);
    }

    /// <summary>
    /// The operator must not pause the thread that serves sessions. So the other rank calls last, and in a group,
    /// whose caller does not take over the polling.
    /// </summary>
    private async Task<(Task, Task)> PauseInAsync(
        TuttiClient client, Communicator own, Memory<long> data, Communicator other,
        CancellationToken cancellation = default)
    {
        var reduction = Reduction.Registered(paused.Name);
        Task call = own.ReduceAsync(data, reduction, root: 0, cancellation);
        await RoundTripAsync(client);
        Task otherCall = Task.Run(
            () => CallGroup.RunAsync(() => other.ReduceAsync(new long[Length], reduction, root: 0)),
            CancellationToken.None);
        await paused.Entered.Task.WaitAsync(SharedCluster.MaxWait, CancellationToken.None);
        return (call.WaitAsync(SharedCluster.MaxWait, CancellationToken.None), otherCall);
    }

    private async Task AssertUntouchedAsync(TuttiBuffer<long> buffer, Task otherCall)
    {
        buffer.Span.Fill(7);
        paused.Resumed.TrySetResult();
        await Task.WhenAny(otherCall).WaitAsync(SharedCluster.MaxWait);
        Assert.Equal(-1, buffer.Span.IndexOfAnyExcept(7));
    }

    private sealed class PausedSum : ReductionOperator<long>
    {
        public TaskCompletionSource Entered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource Resumed { get; } = new();

        public override string Name => "paused";

        public override long Combine(long left, long right)
        {
            Entered.TrySetResult();
            if (!Resumed.Task.Wait(SharedCluster.MaxWait))
                throw new TimeoutException("The test did not resume the operator.");
            return left + right + 100;
        }
    }
}
