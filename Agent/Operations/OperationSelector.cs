using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Aggregated.Members;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Operations.Gossip;
using Tutti.Agent.Operations.PointToPoint;
using Tutti.Agent.Operations.Protocols;
using Tutti.Agent.Operations.Scheduled;
using Tutti.Agent.Operations.Sparse;
using Tutti.Agent.Operations.Tolerant;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Operations;

/// <summary>The one place that chooses how a call runs. It builds each kind of operation's state.</summary>
internal sealed class OperationSelector : IOperationSelector
{
    private readonly CommunicatorParts parts;
    private readonly Dictionary<int, ScheduleCache> schedules;
    private readonly TagMatcher messages;
    private readonly ProtocolDriver protocols;
    private readonly GossipSelector gossip;
    private readonly TolerantFailurePolicy? tolerant;

    /// <param name="parts">What the operations build on.</param>
    /// <param name="services">What calls on aggregators need from the agent. A simulation has none.</param>
    public OperationSelector(CommunicatorParts parts, AggregationServices? services = null)
    {
        this.parts = parts;
        Roster roster = parts.Membership.Roster;
        schedules = roster.LocalRanks.ToDictionary(rank => rank, rank => new ScheduleCache(parts.Executor, rank));
        protocols = new ProtocolDriver(
            parts.Fabric, parts.Engine, parts.Queues, parts.Membership, parts.Failures, parts.Close);
        gossip = new GossipSelector(roster);
        tolerant = roster.ToleratedFailures == 0 ? null : new TolerantFailurePolicy(parts, protocols);
        FailurePolicy = (FailurePolicy?)tolerant
            ?? new FailStopPolicy(parts.Membership, parts.Failures, parts.Cutover, parts.Ranks, parts.Lifecycle);
        messages = new TagMatcher(parts.Executor, parts.Receiver, parts.Failures, FailurePolicy);
        Aggregation = services is null ? null : new AggregationDriver(
            parts.Engine, parts.Membership, new MemberSignals(parts), parts.Failures, parts.Cutover, services);
    }

    public FailurePolicy FailurePolicy { get; }

    public IMatcher MessageMatcher => messages;

    public AggregationDriver? Aggregation { get; }

    /// <summary>A call runs by a schedule, unless an earlier kind of operation takes it.</summary>
    public CollectiveOperation Select(Launch launch)
    {
        CollectiveOperation? special = tolerant is not null ? tolerant.TrySelect(launch)
            : gossip.AdapterFor(launch.Call, launch.Revision) is { } adapter ? protocols.Create(launch, adapter)
            : Aggregation?.TrySelect(launch);
        return special ?? (launch.Call is SparseCall
            ? new SparseOperation(launch, parts.Executor, parts.Failures)
            : new ScheduledOperation(launch, schedules[launch.Queue.Rank], parts.Failures));
    }

    public Operation Select(LocalRank rank, PendingCall message) =>
        new MessageOperation(parts.Engine, rank, message, parts.Cutover.Latest, messages);

    public void ReceiveProtocolFrame(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload) =>
        protocols.Receive(agent, header, payload);

    public void Receive(int agent, SignalRequest signal)
    {
        tolerant?.Receive(agent, signal);
        Aggregation?.Receive(agent, signal);
    }

    public void Tick()
    {
        tolerant?.Tick();
        Aggregation?.Tick();
    }

    public void End()
    {
        protocols.End();
        Aggregation?.Tick();
    }
}
