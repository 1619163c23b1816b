using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Gossip;
using Tutti.Agent.Operations.Tolerant;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Runs a communicator's protocols, and brings each the letters that are meant for it.</summary>
/// <remarks>
/// An instance lasts until a later one has delivered. Every agent has had a part in that one, and so has no more need
/// of the earlier. Letters that come after that are dropped.
/// </remarks>
internal sealed class ProtocolDriver(Communicator communicator)
{
    private readonly Roster roster = communicator.Roster;
    private readonly ProtocolInbox inbox = new(communicator);

    // The one that has last delivered, and the next. That cannot deliver before all this agent's ranks are in it.
    private readonly List<ProtocolInstance> instances = [];
    private GossipAdapter? gossip;
    private long begun;

    /// <summary>
    /// Whether farewells wait for letters. Where agents may die, they wait for the instances to deliver instead.
    /// </summary>
    public bool CountsTraffic => communicator.Policy is null;

    /// <summary>How a collective runs, if as a protocol.</summary>
    public static ProtocolAdapter? CallFor(Communicator communicator, PendingCall operation, Revision revision) =>
        communicator.Policy is { } policy ? (TolerantAdapter.Serves(operation) ? policy.CallUnder(revision) : null)
        : GossipAdapter.Serves(operation, communicator.Roster) ? communicator.Protocols.Gossip(operation, revision)
        : null;

    public CollectiveOperation Enter(ProtocolAdapter call, LocalRank rank, PendingCall operation, Revision revision)
    {
        if (Find(operation.Number) is not { } instance)
            instances.Add(instance = new ProtocolInstance(communicator, this, call, operation.Number, revision));
        return new ProtocolOperation(communicator, rank, operation, revision, instance);
    }

    /// <summary>Some rank of an agent, for frames to name.</summary>
    public int RankOf(int agent) => FirstRanks[agent];

    /// <summary>Whether a collective up to this one is under way here.</summary>
    public bool IsBusyWith(long operation) =>
        instances.Exists(each => each is { HasBegun: true, HasAnswered: false } && each.Number <= operation);

    public void Accept(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        if (header.From >= roster.Size || header.To >= roster.Size || roster.AgentOf(header.From) != agent
            || header.Operation == 0 || header.Signature.IsPointToPoint)
        {
            communicator.Watchdog.Accuse(roster.Fault(agent, "sent a letter that lacks its ranks, number or collective"));
            return;
        }

        if (!communicator.Watchdog.Agrees(header.Operation, header.From, header.Signature, [])
            || inbox.Assemble(agent, header, payload) is not { } letter)
        {
            return;
        }

        if (header.Operation <= begun)
            Find(header.Operation)?.Receive(letter);
        else if (communicator.CloseProtocol.HasOpenRanks(roster.Self))
            inbox.Keep(letter);
        if (CountsTraffic)
            communicator.CloseProtocol.Arrived(header.From, traffic: 1);
    }

    /// <summary>Gives an instance what came before it began.</summary>
    public IReadOnlyList<ProtocolMessage> Begins(ProtocolInstance instance) => inbox.Take(begun = instance.Number);

    public void Answered(ProtocolInstance instance)
    {
        while (instances[0] != instance)
        {
            instances[0].Dispose();
            instances.RemoveAt(0);
        }

        communicator.CloseProtocol.SettleAll();
    }

    /// <summary>A rank has left, or an agent was evicted.</summary>
    public void Review()
    {
        foreach (ProtocolInstance instance in instances.ToArray())
            instance.Review();
    }

    /// <summary>Nothing more is taken from an agent.</summary>
    public void Forget(int agent) => inbox.Forget(agent);

    /// <summary>The communicator has ended.</summary>
    public void End()
    {
        instances.ForEach(instance => instance.Dispose());
        inbox.Clear();
    }

    private int[] FirstRanks =>
        field ??= [.. roster.Ranks.DistinctBy(roster.AgentOf).OrderBy(roster.AgentOf)];

    /// <summary>Programs repeat their calls, so the partners that were last drawn are kept.</summary>
    private GossipAdapter Gossip(PendingCall operation, Revision revision) =>
        gossip?.Form == revision.Approximation && gossip.Accuracy == operation.Accuracy
            ? gossip
            : gossip = new GossipAdapter(roster, revision.Approximation, operation.Accuracy);

    private ProtocolInstance? Find(long operation)
    {
        foreach (ProtocolInstance instance in instances)
        {
            if (instance.Number == operation)
                return instance;
        }

        return null;
    }
}
