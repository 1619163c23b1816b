using System.Collections.Concurrent;
using System.Globalization;
using System.Runtime.CompilerServices;
using Google.Protobuf.WellKnownTypes;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Networking;
using Tutti.Sdk.Calls;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk;

/// <summary>
/// A program's connection to its agent. One client can hold any number of ranks, and is safe across threads.
/// </summary>
public sealed class TuttiClient : IAsyncDisposable
{
    private readonly Connection connection;
    private readonly ConcurrentDictionary<uint, Communicator> communicators = [];

    // Ranks that are still joining are included, since a failure notice can arrive right after the join's answer.
    private readonly ConcurrentDictionary<uint, RankHandle> handles = [];
    private uint lastNumber;

    internal TuttiClient(Connection connection)
    {
        this.connection = connection;
        connection.NoticeReceived += notice => handles.GetValueOrDefault(notice.Communicator)?.Fail(notice.Error);
        connection.Lost += error =>
        {
            foreach (RankHandle handle in handles.Values)
                handle.Fail(error);
        };
    }

    /// <summary>The name of the agent.</summary>
    public string AgentName => connection.Agent.Agent;

    /// <summary>The tenant of the client's token; <c>default</c> on a cluster without tokens.</summary>
    public string Tenant => connection.Agent.Tenant;

    /// <summary>Whether the agent can see buffers from <see cref="Allocate{T}"/>.</summary>
    public bool SharesMemory => connection.SharesMemory;

    /// <summary>Connects to an agent.</summary>
    /// <param name="agent"><c>HOST:PORT</c> or a URL. By default <c>TUTTI_AGENT</c>, or else 127.0.0.1:7410.</param>
    /// <param name="options">How to connect.</param>
    /// <param name="cancellationToken">Stops trying.</param>
    /// <exception cref="FormatException">The address is malformed.</exception>
    /// <exception cref="IOException">The token or the file of authorities cannot be used.</exception>
    /// <exception cref="TuttiException">No agent answered in time, or it refused the token.</exception>
    public static async Task<TuttiClient> ConnectAsync(
        string? agent = null, ConnectOptions? options = null, CancellationToken cancellationToken = default)
    {
        Uri address = Address.Parse(agent ?? Variable("TUTTI_AGENT") ?? $"127.0.0.1:{Address.DefaultAgentPort}");
        return new TuttiClient(
            await RemoteConnection.OpenAsync(address, options ?? new(), cancellationToken).ConfigureAwait(false));
    }

    /// <summary>Takes a rank in a communicator, and waits until all ranks have joined.</summary>
    /// <param name="name">The rendezvous name: 1 to 200 characters.</param>
    /// <param name="rank">From 0 to <paramref name="size"/> - 1.</param>
    /// <param name="size">The number of ranks, up to 65,536.</param>
    /// <param name="options">Settings of the communicator.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the rank.</param>
    /// <exception cref="TuttiException">The rank is taken, the ranks disagree, or some did not come.</exception>
    public Task<Communicator> JoinAsync(
        string name, int rank, int size, JoinOptions? options = null, CancellationToken cancellationToken = default) =>
        JoinAsync(new Join { Name = name }, rank, size, options, cancellationToken);

    /// <summary>
    /// Joins as <c>RANK</c> of <c>WORLD_SIZE</c> in <c>TUTTI_COMMUNICATOR</c>, as <c>tutti run</c> sets them.
    /// Without that name it joins <c>world</c>, among the ranks of its launcher's job.
    /// </summary>
    /// <param name="options">Settings of the communicator.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the rank.</param>
    /// <exception cref="InvalidOperationException"><c>RANK</c> or <c>WORLD_SIZE</c> is not a number.</exception>
    public Task<Communicator> JoinAsync(JoinOptions? options = null, CancellationToken cancellationToken = default) =>
        JoinAsync(
            Variable("TUTTI_COMMUNICATOR") is { } name
                ? new Join { Name = name }
                : new Join { Name = "world", Job = Launcher.Job(Variable) },
            Number("RANK"), Number("WORLD_SIZE"), options, cancellationToken);

    /// <summary>Creates a buffer of zeros, shared with the agent where that is possible.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="length">The number of elements.</param>
    public TuttiBuffer<T> Allocate<T>(long length)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(length);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(length, long.MaxValue / Unsafe.SizeOf<T>());
        long bytes = Math.Max(length * Unsafe.SizeOf<T>(), 1);
        Block? shared = connection.TryShare(bytes);
        return new TuttiBuffer<T>(shared ?? new HeapBlock(bytes), length, isShared: shared is not null);
    }

    /// <summary>
    /// Closes the communicators that are still open, and ends the session. Buffers stay until disposed of.
    /// </summary>
    public async ValueTask DisposeAsync()
    {
        try
        {
            await Task.WhenAll(communicators.Values.Select(each => each.DisposeAsync().AsTask())).ConfigureAwait(false);
        }
        finally
        {
            await connection.DisposeAsync().ConfigureAwait(false);
        }
    }

    internal Task<Communicator?> CreateAsync(
        RankHandle? parent, SessionRequest command, TimeSpan callTimeout, CancellationToken cancellation)
    {
        GroupRecorder.ThrowIfRecording();
        var handle = new RankHandle(connection, Interlocked.Increment(ref lastNumber)) { Timeout = parent?.Timeout };
        command.Split?.NewCommunicator = handle.Number;
        command.Shrink?.NewCommunicator = handle.Number;
        command.ShrinkToSurvivors?.NewCommunicator = handle.Number;
        command.Grow?.NewCommunicator = handle.Number;
        return RequestRankAsync(new Communicator(this, handle, callTimeout), parent ?? handle, command, cancellation);
    }

    internal void Forget(RankHandle handle)
    {
        communicators.TryRemove(handle.Number, out _);
        handles.TryRemove(handle.Number, out _);
    }

    private static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    private static int Number(string name) => int.TryParse(Variable(name), CultureInfo.InvariantCulture, out int number)
        ? number
        : throw new InvalidOperationException(
            $"{name} is {(Variable(name) is { } value ? $"'{value}', which is no number" : "not set")}. " +
            "Start the program with 'tutti run', or pass a name, rank and size to JoinAsync.");

    private Task<Communicator> JoinAsync(
        Join join, int rank, int size, JoinOptions? options, CancellationToken cancellation)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(rank);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(size);
        options ??= new JoinOptions();
        ArgumentOutOfRangeException.ThrowIfNegative(options.ToleratedFailures);
        (join.Rank, join.Size) = ((uint)rank, (uint)size);
        join.Options = new CommunicatorOptions
        {
            Reproducible = options.Reproducible,
            WideAccumulation = options.WideAccumulation,
            ToleratedFailures = (uint)options.ToleratedFailures,
        };
        join.Timeout = Duration.FromTimeSpan(options.JoinTimeout);
        join.CallTimeout = Duration.FromTimeSpan(options.CallTimeout);
        return CreateAsync(null, new SessionRequest { Join = join }, options.CallTimeout, cancellation)!;
    }

    private async Task<Communicator?> RequestRankAsync(
        Communicator communicator, RankHandle sender, SessionRequest command, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        RankHandle handle = handles[communicator.Handle.Number] = communicator.Handle;
        SessionResponse answer;
        try
        {
            answer = await sender.Send(command).Answer.WaitAsync(cancellation).ConfigureAwait(false);
        }
        catch (OperationCanceledException)
        {
            Forget(handle);
            handle.Abort("its join was cancelled");
            handle.Send(new SessionRequest { Close = new Close() });
            throw;
        }

        if (answer.Joined is null)
        {
            Forget(handle);
            return answer.Error is { } error
                ? throw (error.Generation == sender.Joined.Generation ? sender : handle).ToException(error)
                : null;
        }

        handle.Joined = answer.Joined;
        return communicators[handle.Number] = communicator;
    }
}
