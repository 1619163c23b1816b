using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Runs a communicator's protocol instances, and carries their messages.</summary>
/// <remarks>
/// An instance lasts until a later one has delivered. Every agent has had a part in that one, and so no longer needs
/// the earlier. Messages that come after that are dropped.
/// </remarks>
internal sealed class ProtocolDriver(
    IFabric fabric, ProgressEngine engine, SendQueues queues, MembershipView membership, FailureReporter failures,
    CloseProtocol close)
{
    private readonly Roster roster = membership.Roster;
    private readonly ProtocolInbox inbox = new(membership.Roster, engine, failures);
    private readonly Dictionary<IFrameLink, ProtocolOutbox> outboxes = [];

    // The instance that has last delivered, and the next.
    private readonly List<ProtocolInstance> instances = [];
    private long begun;

    /// <summary>
    /// Whether a closing rank waits until its messages have arrived. Where agents may die, some never arrive, so it
    /// waits until the instances have delivered instead.
    /// </summary>
    public bool CountsTraffic { get; set; } = true;

    public CollectiveOperation Create(Launch launch, ProtocolAdapter adapter)
    {
        if (Find(launch.Call.Number) is not { } instance)
            instances.Add(instance = new(launch.Call.Number, adapter, this, engine, membership, failures));
        return new ProtocolOperation(launch, instance);
    }

    /// <summary>Called outside the lock, where it also copies the payload.</summary>
    public void Receive(int agent, FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        ProtocolMessage? message = header.Position == 0
            ? ProtocolMessage.Begin(header, payload)
            : engine.Read(() => inbox.Incomplete(agent, header.Operation))?.Append(header.Position, payload);
        engine.RunUnlessEnded(() => Accept(agent, header, message));
    }

    /// <summary>Says that an instance begins, and returns the messages that came before.</summary>
    public List<ProtocolMessage> OnBegin(ProtocolInstance instance)
    {
        if (!CountsTraffic)
            close.Hold(instance.Number);
        return inbox.TakeEarly(begun = instance.Number);
    }

    public void OnDelivered(ProtocolInstance instance)
    {
        for (; instances[0] != instance; instances.RemoveAt(0))
            instances[0].Dispose();
        close.Release();
    }

    public ProtocolOutbox OutboxFor(int agent, TransportKind transport)
    {
        IFrameLink link = fabric.Link(agent, transport);
        return outboxes.GetValueOrDefault(link) ?? (outboxes[link] = new ProtocolOutbox(engine, link));
    }

    public void Send(ProtocolOutbox outbox, int agent, in FrameHeader frame, in Message<byte[]> message)
    {
        outbox.Add(new(frame with { To = roster.FirstRanks[agent] }, message.Header, message.Payload ?? []));
        if (CountsTraffic)
            queues.CountTraffic(frame.From, agent, traffic: 1);
    }

    /// <summary>Says that a rank has left, or that an agent was evicted.</summary>
    public void OnMembershipChanged() => Array.ForEach([.. instances], instance => instance.Advance());

    /// <inheritdoc cref="ProtocolInbox.DropIncomplete"/>
    public void DropIncomplete(int agent) => inbox.DropIncomplete(agent);

    public void End()
    {
        instances.ForEach(instance => instance.Dispose());
        inbox.Clear();
    }

    private void Accept(int agent, in FrameHeader header, ProtocolMessage? message)
    {
        if (membership.IsCutOff(agent))
            return;
        if (header.From >= roster.Size || header.To >= roster.Size || roster.AgentOf(header.From) != agent
            || header.Operation == 0 || header.Signature.IsPointToPoint)
        {
            failures.Report(roster.Fault(agent, "sent a message that lacks its ranks, number or collective"));
            return;
        }
        if (!failures.CheckMatch(header.Operation, header.From, header.Signature, [])
            || !inbox.TryComplete(agent, header.Operation, message))
        {
            return;
        }

        if (header.Operation <= begun)
            Find(header.Operation)?.Receive(message!);
        else if (membership.OpenLocalRanks > 0)
            inbox.KeepEarly(message!);
        if (CountsTraffic)
            close.CountArrival(header.From, traffic: 1);
    }

    private ProtocolInstance? Find(long operation) => instances.Find(instance => instance.Number == operation);

    private sealed class ProtocolOperation(Launch launch, ProtocolInstance instance) : CollectiveOperation(launch)
    {
        public override string Algorithm => instance.Adapter.Algorithm;

        public override IEnumerable<int> Awaited => instance.Awaited;

        public override bool IsCommitted => instance.HasBegun;

        public override void Start() => instance.Join(this);
    }
}
