using System.Threading.Channels;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>One connection of one agent.</summary>
internal sealed class AgentSession(Register registration, TimeProvider time)
{
    private const int MostQueuedOrders = 1 << 16;

    private readonly Channel<AttachResponse> orders =
        Channel.CreateBounded<AttachResponse>(new BoundedChannelOptions(MostQueuedOrders) { SingleReader = true });

    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long lastHeard = time.GetTimestamp();

    public Peer Peer { get; } = registration.Agent;

    public IDictionary<string, string> Labels { get; } = registration.Labels;

    /// <summary>Null unless it is one.</summary>
    public AggregatorState? Aggregator { get; } = registration.Aggregator is { } offer ? new(offer) : null;

    /// <summary>The generations in which it had ranks when it registered.</summary>
    public HashSet<ulong> HeldAtFirst { get; } = [.. registration.Communicators.Select(state => state.Generation)];

    public RecentTraffic Traffic { get; } = new(time);

    /// <summary>From its <c>--link-rate</c>; 0 without one.</summary>
    public double StatedLinkRate { get; } =
        double.IsFinite(registration.LinkBytesPerSecond) ? registration.LinkBytesPerSecond : 0;

    /// <summary>Whether it goes by some tenants file, perhaps one from an earlier run of the server.</summary>
    public bool HasTenancy { get; set; } = registration.TenancyRevision > 0;

    /// <summary>What its rules for tenants were last worked out from.</summary>
    public (Tenancy, PlanInputs)? Informed { get; set; }

    /// <summary>As of its last heartbeat.</summary>
    public IReadOnlyList<TenantUsage> TenantUsage { get; set; } = [];

    public ChannelReader<AttachResponse> Orders => orders.Reader;

    /// <summary>Yields the reason.</summary>
    public Task<string> Ended => ended.Task;

    public bool IsAttached => !Ended.IsCompleted;

    /// <summary>Whether the server has dealt with its end.</summary>
    public bool IsClearedAway { get; set; }

    public TimeSpan Silence => time.GetElapsedTime(Volatile.Read(ref lastHeard));

    /// <summary>
    /// May be called off the control loop, so that a busy server does not take its agents for silent.
    /// </summary>
    public void MarkHeard() => Volatile.Write(ref lastHeard, time.GetTimestamp());

    public void Send(AttachResponse order)
    {
        if (!orders.Writer.TryWrite(order))
            End("it does not read its orders");
    }

    public void End(string reason)
    {
        ended.TrySetResult(reason);
        orders.Writer.TryComplete();
    }
}
