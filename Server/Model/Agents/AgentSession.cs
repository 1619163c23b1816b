using System.Threading.Channels;
using Tutti.Planning.Topologies;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>One connection of one agent.</summary>
internal sealed class AgentSession(Register registration, Func<ulong> epoch, TimeProvider time)
{
    private const int MaxQueuedOrders = 1 << 16;

    private readonly Channel<AttachResponse> orders =
        Channel.CreateBounded<AttachResponse>(new BoundedChannelOptions(MaxQueuedOrders) { SingleReader = true });

    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Dictionary<ulong, TaskCompletionSource<AttachRequest>> requests = [];
    private readonly long attachedAt = time.GetTimestamp();
    private long lastHeard = time.GetTimestamp();
    private long endedAt = long.MaxValue;

    // The start is random, since answers to an earlier session's requests may still arrive.
    private ulong lastRequestId = (ulong)Random.Shared.NextInt64();

    public Peer Peer { get; } = registration.Agent;

    public IDictionary<string, string> Labels { get; } = registration.Labels;

    public AgentSite Site => new(Peer.Name, Peer.Host) { Labels = Labels.AsReadOnly() };

    /// <summary>Null unless the agent is an aggregator.</summary>
    public AggregatorState? Aggregator { get; } = registration.Aggregator is { } offer ? new(offer) : null;

    /// <summary>The agent's latest reports on communicators that the server has yet to learn, by generation.</summary>
    public Dictionary<ulong, CommunicatorState> UnknownCommunicators { get; } = [];

    public RecentTraffic Traffic { get; } = new(time);

    /// <summary>The agent's <c>--link-rate</c>, or 0 if it has none.</summary>
    public double StatedLinkRate { get; } =
        double.IsFinite(registration.LinkBytesPerSecond) ? registration.LinkBytesPerSecond : 0;

    /// <summary>Whether the agent has received a tenants file, perhaps from an earlier run of the server.</summary>
    public bool HasTenancy { get; set; } = registration.TenancyRevision > 0;

    /// <summary>The inputs from which the agent's tenant rules were last computed.</summary>
    public (Tenancy, PlanInputs)? PublishedFrom { get; set; }

    /// <summary>Each tenant's usage, as of the last heartbeat.</summary>
    public IReadOnlyList<TenantUsage> TenantUsage { get; set; } = [];

    public ChannelReader<AttachResponse> Orders => orders.Reader;

    /// <summary>Completes with the reason when the session ends.</summary>
    public Task<string> Ended => ended.Task;

    public bool IsAttached => !Ended.IsCompleted;

    /// <summary>Whether the services have been told that the session has ended.</summary>
    public bool IsCleanedUp { get; set; }

    public TimeSpan Silence => time.GetElapsedTime(Volatile.Read(ref lastHeard));

    public TimeSpan Age => time.GetElapsedTime(attachedAt);

    /// <summary>How long ago the session ended; zero while it is attached.</summary>
    public TimeSpan Absence => IsAttached ? TimeSpan.Zero : time.GetElapsedTime(Volatile.Read(ref endedAt));

    /// <summary>
    /// Notes a sign of life. It is safe off the control loop, so that a busy server does not take agents for silent.
    /// </summary>
    public void MarkHeard() => Volatile.Write(ref lastHeard, time.GetTimestamp());

    public void Send(AttachResponse order)
    {
        order.Epoch = epoch();
        if (!orders.Writer.TryWrite(order))
            End("it does not read its orders");
    }

    /// <summary>Sends an order that carries a new id. Returns its answer, or null on a timeout or a detach.</summary>
    public async Task<AttachRequest?> RequestAsync(
        Func<ulong, AttachResponse> order, TimeSpan timeout, CancellationToken cancellation)
    {
        ulong id = ++lastRequestId;
        var answer = requests[id] = new(TaskCreationOptions.RunContinuationsAsynchronously);
        Task over = Task.WhenAny(answer.Task, Ended).WaitAsync(timeout, time, cancellation);
        Send(order(id));
        await over.ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        requests.Remove(id);
        cancellation.ThrowIfCancellationRequested();
        return answer.Task.IsCompleted ? await answer.Task : null;
    }

    public void CompleteRequest(ulong id, AttachRequest answer) => requests.GetValueOrDefault(id)?.TrySetResult(answer);

    public void End(string reason)
    {
        Interlocked.CompareExchange(ref endedAt, time.GetTimestamp(), long.MaxValue);
        ended.TrySetResult(reason);
        orders.Writer.TryComplete();
    }
}
