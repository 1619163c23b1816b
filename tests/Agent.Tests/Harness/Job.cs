using Tutti.Agent.Embedding;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Harness;

/// <summary>How a program's data reaches its agent.</summary>
public enum DataPath
{
    Streamed,
    Pipe,
    SharedBuffers,
    Embedded,

    /// <summary>Each rank takes the next of the other paths.</summary>
    Mixed,
}

/// <summary>All ranks of one communicator, each with a client of its own, dealt out to agents in turn.</summary>
internal sealed class Job(DataPath path) : IAsyncDisposable
{
    private readonly List<IDisposable> owned = [];

    /// <summary>Every path, with and without the direct transport between agents.</summary>
    public static IEnumerable<object[]> Routes =>
        Enum.GetValues<DataPath>().SelectMany(path => new object[][] { [path, false], [path, true] });

    public string Name { get; } = SharedCluster.NewName();

    public List<TuttiClient> Clients { get; } = [];

    public Communicator[] Ranks { get; private set; } = [];

    /// <summary>Ends the last rank's session as a crash would. Set if the job is fragile.</summary>
    public Action? LoseLastProgram { get; private set; }

    public Communicator this[int rank] => Ranks[rank];

    public static async Task<Job> StartAsync(
        IEnumerable<EmbeddedAgent> agents, int size, DataPath path = DataPath.Mixed,
        JoinOptions? options = null, bool fragile = false)
    {
        var job = new Job(path);
        EmbeddedAgent[] all = [.. agents];
        for (int rank = 0; rank < size; rank++)
            job.Clients.Add(
                await job.ConnectAsync(all[rank % all.Length], job.PathOf(rank), fragile && rank == size - 1));
        job.Ranks = await Task
            .WhenAll(job.Clients.Select((client, rank) => client.JoinAsync(job.Name, rank, size, options)))
            .WaitAsync(SharedCluster.MaxWait);
        return job;
    }

    public static Task<TuttiException> FailureOf(Task call) =>
        Assert.ThrowsAsync<TuttiException>(() => call.WaitAsync(SharedCluster.MaxWait));

    /// <summary>A copy of the values, in the kind of memory that the rank's path uses.</summary>
    public Memory<T> Hold<T>(int rank, T[] values)
        where T : unmanaged
    {
        if (PathOf(rank) != DataPath.SharedBuffers)
            return values.ToArray();
        TuttiBuffer<T> buffer = Clients[rank].Allocate<T>(values.Length);
        Assert.True(buffer.IsShared);
        lock (owned)
            owned.Add(buffer);
        values.CopyTo(buffer.Span);
        return buffer.Memory;
    }

    public Task EachAsync(Func<Communicator, Task> act) => EachAsync(async rank =>
    {
        await act(rank);
        return 0;
    });

    /// <summary>
    /// Runs all ranks at once, and throws the first failure without waiting for the ranks that it strands.
    /// </summary>
    public async Task<T[]> EachAsync<T>(Func<Communicator, Task<T>> act)
    {
        Task<T>[] running = [.. Ranks.Select(rank => Task.Run(() => act(rank)))];
        using var timeout = new CancellationTokenSource(SharedCluster.MaxWait);
        await foreach (Task<T> ended in Task.WhenEach(running).WithCancellation(timeout.Token))
            await ended;
        return await Task.WhenAll(running);
    }

    public Task AssertWorksAsync() => EachAsync(AssertWorksAsync);

    public static async Task AssertWorksAsync(Communicator rank)
    {
        int[] ranks = new int[rank.Size];
        await rank.AllGatherAsync(new[] { rank.Rank }, ranks).WaitAsync(SharedCluster.MaxWait);
        Assert.Equal(Enumerable.Range(0, rank.Size), ranks);
    }

    public async ValueTask DisposeAsync()
    {
        // A failed test may leave calls pending, and closing would wait for them.
        Array.ForEach(Ranks, rank => rank.Abort());
        await Task.WhenAll(Clients.Select(client => client.DisposeAsync().AsTask())).WaitAsync(SharedCluster.MaxWait)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        owned.ForEach(each => each.Dispose());
    }

    private DataPath PathOf(int rank) => path == DataPath.Mixed ? (DataPath)(rank % (int)DataPath.Mixed) : path;

    private async Task<TuttiClient> ConnectAsync(EmbeddedAgent agent, DataPath own, bool fragile)
    {
        if (own == DataPath.Embedded)
        {
            var connection = new EmbeddedConnection(agent.Host.Sessions, agent.Host.Poller);
            LoseLastProgram = fragile ? () => connection.DisposeAsync().AsTask() : null;
            return new TuttiClient(connection);
        }

        string address = agent.Address;
        if (fragile)
        {
            var proxy = new TcpProxy(address);
            owned.Add(proxy);
            (address, LoseLastProgram) = (proxy.Address, proxy.Cut);
        }

        TuttiClient client =
            await TuttiClient.ConnectAsync(address, new ConnectOptions { ShareMemory = own != DataPath.Streamed });
        Assert.Equal(own != DataPath.Streamed, client.SharesMemory);
        return client;
    }
}
