using System.Buffers;
using System.Diagnostics;
using Tutti.Agent.Tests.Harness;
using Tutti.Runtime.Memory;
using Tutti.Sdk;
using Tutti.Sdk.Sessions;
using Call = Tutti.V1.Call;

namespace Tutti.Agent.Tests.Client;

/// <summary>The program's threads and children, and faults on the SDK's own threads.</summary>
[Collection(SharedCluster.Name)]
public sealed class ThreadTests(SharedCluster cluster)
{
    [Fact]
    public async Task Collectives_from_two_threads_at_once_abort_the_communicator()
    {
        var connection = new HeldConnection(await OpenAsync(shareMemory: true));
        await using var client = new TuttiClient(connection);
        string name = SharedCluster.NewName();
        Communicator[] ranks = await Task.WhenAll(client.JoinAsync(name, 0, 2), client.JoinAsync(name, 1, 2));
        Task first = Task.Run(() => ranks[0].BarrierAsync());
        await connection.Entered.Task.WaitAsync(SharedCluster.MaxWait);

        // Messages may run beside a collective.
        await Task.WhenAll(ranks[0].SendAsync(new int[1], 1), ranks[1].ReceiveAsync(new int[1], 0));
        Task second = ranks[0].BarrierAsync();
        connection.Released.SetResult();

        TuttiException refusal = await FailureAsync(second);
        Assert.Equal((ErrorKind.InvalidUsage, true), (refusal.Kind, refusal.IsFatal));
        Assert.Equal(refusal.Message, (await FailureAsync(first)).Message);
        Assert.Contains("two of its threads", (await FailureAsync(ranks[1].BarrierAsync())).Message);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_fault_while_an_answer_is_read_ends_every_call_with_its_stack(bool shareMemory)
    {
        await using var client = new TuttiClient(await OpenAsync(shareMemory));
        Communicator rank = await client.JoinAsync(SharedCluster.NewName(), 0, 1);
        Task waiting = rank.ReceiveAsync(new int[1], 0);
        var call = new Call { Collective = V1.Collective.Allgather, Type = V1.DataType.Uint8, Count = 1 };
        var request = new Request(new() { Call = call }, Lease.Of(new HeapBlock(1))) { Collector = new FaultyWriter() };

        foreach (Task each in new[] { rank.Handle.Submit(request, default), waiting })
        {
            TuttiException error = await FailureAsync(each);
            Assert.Equal(ErrorKind.Internal, error.Kind);
            Assert.Contains("FaultyWriter.GetSpan", error.Message);
        }
    }

    [Fact]
    public async Task A_child_process_inherits_nothing_that_would_hide_the_death_of_its_parent()
    {
        await using var client = new TuttiClient(await OpenAsync(shareMemory: true));

        using Process child = Process.Start(new ProcessStartInfo("ls", "-l /proc/self/fd")
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;

        string descriptors = await child.StandardOutput.ReadToEndAsync();
        Assert.Contains("pipe:", descriptors);
        Assert.DoesNotMatch("socket:|memfd:", descriptors);
    }

    private static Task<TuttiException> FailureAsync(Task call) =>
        Assert.ThrowsAsync<TuttiException>(() => call.WaitAsync(SharedCluster.MaxWait));

    private Task<RemoteConnection> OpenAsync(bool shareMemory) => RemoteConnection.OpenAsync(
        new Uri($"http://{cluster.Agents[0].Address}"), new() { ShareMemory = shareMemory }, default);

    /// <summary>Holds the thread that makes the first collective call.</summary>
    private sealed class HeldConnection(Connection inner) : Connection
    {
        public TaskCompletionSource Entered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource Released { get; } = new();

        public override bool SharesMemory => false;

        public override void Send(Request request)
        {
            if (request.Message.Call is not null && Entered.TrySetResult())
                Released.Task.Wait(SharedCluster.MaxWait);
            inner.Send(request);
        }

        public override bool Poll() => false;

        public override Block? TryShare(long bytes) => null;

        public override ValueTask DisposeAsync() => inner.DisposeAsync();

        protected override bool TryBeginSpin() => false;

        protected override void EndSpin(bool answered)
        {
        }
    }

    private sealed class FaultyWriter : IBufferWriter<byte>
    {
        public void Advance(int count) => throw new NotSupportedException();

        public Memory<byte> GetMemory(int sizeHint = 0) => throw new NotSupportedException();

        public Span<byte> GetSpan(int sizeHint = 0) => throw new NotSupportedException();
    }
}
