using Google.Protobuf.WellKnownTypes;
using Tutti.Sdk.Calls;
using Tutti.V1;

namespace Tutti.Sdk;

/// <summary>One rank of a communicator.</summary>
/// <remarks>
/// Every rank makes the same collective calls in the same order, from one thread at a time. Many may be pending, and
/// their buffers belong to them until they end. A bad argument has no effect. An error that
/// <see cref="TuttiException.IsFatal"/>, and the cancellation of a pending call, fails the communicator on all ranks.
/// </remarks>
public sealed partial class Communicator : IAsyncDisposable
{
    private readonly TuttiClient client;
    private readonly Lazy<Task<SessionResponse>> closing;
    private TimeSpan callTimeout;

    internal Communicator(TuttiClient client, RankHandle handle, TimeSpan callTimeout)
    {
        this.client = client;
        this.callTimeout = callTimeout;
        Handle = handle;
        CallBuilder = new CallBuilder(handle);
        closing = new(() => handle.Send(new SessionRequest { Close = new Close() }).Answer);
    }

    /// <summary>The name with which the ranks joined.</summary>
    public string Name => Handle.Name;

    /// <summary>Distinguishes this communicator from earlier and later ones of the same name.</summary>
    public long Generation => (long)Handle.Joined.Generation;

    /// <summary>This rank's number, from 0.</summary>
    public int Rank => Handle.Rank;

    /// <summary>The number of ranks.</summary>
    public int Size => Handle.Size;

    /// <summary>The ranks that the shrink which made this communicator left out, by their old numbers.</summary>
    public IReadOnlyList<int> ExcludedRanks => field ??= [.. Handle.Joined.Excluded.Select(rank => (int)rank)];

    /// <summary>Why the communicator has failed, or null. It is set even when no call is pending.</summary>
    public TuttiException? Failure => Handle.Failure is { } error ? new TuttiException(error) : null;

    /// <summary>How long each later call may take, once the calls before it have ended.</summary>
    public TimeSpan CallTimeout
    {
        get => callTimeout;
        set
        {
            ArgumentOutOfRangeException.ThrowIfLessThanOrEqual(value, TimeSpan.Zero);
            Handle.Timeout = Duration.FromTimeSpan(callTimeout = value);
        }
    }

    internal RankHandle Handle { get; }

    internal CallBuilder CallBuilder { get; }

    /// <summary>Divides the communicator. Every rank calls it, and it counts as a collective.</summary>
    /// <param name="color">Ranks of one color form one communicator. A rank that passes null gets none.</param>
    /// <param name="key">Orders the new ranks; ties go by old rank.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the new rank.</param>
    public Task<Communicator?> SplitAsync(int? color, int key = 0, CancellationToken cancellationToken = default)
    {
        var split = new Split { Key = key };
        if (color is { } chosen)
            split.Color = (uint)chosen;
        return client.CreateAsync(Handle, new SessionRequest { Split = split }, callTimeout, cancellationToken);
    }

    /// <summary>
    /// Forms a communicator without some ranks; the others are renumbered in order. It works after a failure too.
    /// </summary>
    /// <param name="excluded">The ranks to leave out. All others call this, with the same list.</param>
    /// <param name="abort">Whether to abort this communicator first, ending its pending calls.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the new rank.</param>
    public Task<Communicator> ShrinkAsync(
        IEnumerable<int> excluded, bool abort = false, CancellationToken cancellationToken = default)
    {
        var shrink = new Shrink
        {
            Excluded = { excluded.Select(rank => CallBuilder.RankNumber(rank, nameof(excluded))) },
            Abort = abort,
        };
        if (abort)
            Handle.ExpectFailure();
        return client.CreateAsync(Handle, new SessionRequest { Shrink = shrink }, callTimeout, cancellationToken)!;
    }

    /// <summary>Forms a communicator of the ranks that are left, which are renumbered in order.</summary>
    /// <remarks>
    /// It leaves out the ranks that are dead, cut off or have closed, and waits for all others to call it. All get the
    /// same <see cref="ExcludedRanks"/>. A rank that was left out gets <see cref="ErrorKind.Evicted"/>.
    /// </remarks>
    /// <param name="abort">Whether to abort this communicator first, ending its pending calls.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the new rank.</param>
    public Task<Communicator> ShrinkToSurvivorsAsync(bool abort = false, CancellationToken cancellationToken = default)
    {
        if (abort)
            Handle.ExpectFailure();
        var request = new SessionRequest { ShrinkToSurvivors = new ShrinkToSurvivors { Abort = abort } };
        return client.CreateAsync(Handle, request, callTimeout, cancellationToken)!;
    }

    /// <summary>Forms a larger communicator in which every rank keeps its number.</summary>
    /// <param name="name">A new name, which the newcomers join with the ranks that follow and the same options.</param>
    /// <param name="size">The new number of ranks.</param>
    /// <param name="cancellationToken">Stops waiting, and gives up the new rank.</param>
    public Task<Communicator> GrowAsync(string name, int size, CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(size, Size);
        var grow = new Grow { Name = name, Size = (uint)size };
        return client.CreateAsync(Handle, new SessionRequest { Grow = grow }, callTimeout, cancellationToken)!;
    }

    /// <summary>Fails the communicator on every rank, and returns at once. It must still be disposed of.</summary>
    /// <param name="reason">Shown to the other ranks.</param>
    public void Abort(string reason = "") => Handle.Abort(reason);

    /// <summary>Lets pending calls finish, and leaves. It neither waits for slower ranks nor fails them.</summary>
    /// <exception cref="TuttiException">The communicator has failed, and no call has yet said so.</exception>
    public async ValueTask DisposeAsync()
    {
        SessionResponse answer = await closing.Value.ConfigureAwait(false);
        client.Forget(Handle);
        if (answer.Error is { Fatal: true } error && !Handle.FailureIsKnown)
            throw Handle.ToException(error);
    }
}
