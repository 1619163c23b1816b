using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations;
using Tutti.Agent.Qos;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>One simulated agent: a real communicator, and its links to the others.</summary>
internal sealed class Node : IFabric
{
    private readonly World world;
    private readonly int self;
    private readonly (Wire Signals, DataLink Grpc, DataLink Lane)[] links;

    public Node(World world, Roster roster, Revision first)
    {
        this.world = world;
        self = roster.Self;
        Workers = world.Random.Next(1, 4);
        links = [.. Enumerable.Range(0, roster.Agents)
            .Select(peer => (new Wire(world.Time), Open(peer, false), Open(peer, true)))];
        (Uplink, Downlink) = (new Rivalry(world.Time), new Rivalry(world.Time));
        Tenant = new Tenant(Memory, Uplink.Share, Downlink.Share);
        Communicator = new Communicator(roster, first, this, parts => new OperationSelector(Parts = parts));
        world.Time.After(world.Random.Milliseconds(100), Tick);
    }

    public Communicator Communicator { get; }

    public CommunicatorParts Parts { get; private set; } = null!;

    public TimeProvider Time => Risk().Time;

    public BlockPool Memory { get; set; } = new(1 << 30);

    public Tenant Tenant { get; }

    public Rivalry Uplink { get; }

    public Rivalry Downlink { get; }

    public int Workers { get; }

    public bool IsDead { get; private set; }

    public bool IsForgotten { get; private set; }

    /// <summary>Whether the server has had its report that all its ranks have left.</summary>
    public bool IsKnownToHaveLeft { get; private set; }

    /// <summary>Whether its process ends as soon as its ranks have closed, as that of an embedded agent may.</summary>
    public bool ExitsWhenDone { get; set; }

    /// <summary>If positive, that use of this agent by its communicator throws, counted from now.</summary>
    public int UsesUntilFault { get; set; }

    public Wire SignalsTo(int peer) => links[peer].Signals;

    public Wire[] WiresTo(int peer) => [links[peer].Signals, links[peer].Grpc.Wire, links[peer].Lane.Wire];

    /// <summary>Lets something happen to the communicator, if the agent lives.</summary>
    public void Do(Action<Communicator> happening)
    {
        if (!IsDead)
            happening(Communicator);
    }

    /// <summary>Dies or freezes. Its peers notice after about the time given.</summary>
    public void Die(TimeSpan noticedAfter)
    {
        IsDead = true;
        foreach (int peer in Communicator.Roster.Peers)
            Sever(peer, noticedAfter);
    }

    public void Sever(int peer, TimeSpan noticedAfter)
    {
        foreach (Wire wire in WiresTo(peer))
            wire.IsCut = true;
        world.Time.After(noticedAfter + world.Random.Milliseconds(20), () => TellOfLoss(peer));
    }

    public IFrameLink Link(int agent, TransportKind transport, int stripe)
    {
        Risk();
        return (transport == TransportKind.Direct) == (stripe % 2 == 0) ? links[agent].Lane : links[agent].Grpc;
    }

    public void Signal(int agent, SignalRequest signal)
    {
        SignalRequest copy = signal.Clone();
        Risk().OnSignal?.Invoke(copy);
        SignalsTo(agent).Send(() => world.Nodes[agent].Do(peer => peer.Receive(self, copy)));
    }

    /// <summary>A new link opens, unless the network is cut both ways.</summary>
    public void SignalOnNewLink(int agent, SignalRequest signal)
    {
        if (!world.Nodes[agent].SignalsTo(self).IsCut)
            world.Time.Soon(() => world.Nodes[agent].Do(peer => peer.Receive(self, signal)));
    }

    public void Report(CommunicatorState state)
    {
        Risk().Reports.Add(state);
        if (state.Departed.Count == Communicator.Roster.LocalRanks.Count)
            world.Time.Soon(() => IsKnownToHaveLeft = true);
    }

    /// <summary>The communicator catches all exceptions, a test's failed assertions too.</summary>
    public void Log(Exception fault) => world.Faults.Add(fault);

    public void Post(Action work) => Risk().Time.Soon(work);

    public void OnEnded(Error? failure)
    {
        Assert.False(IsForgotten, "The communicator was forgotten twice.");
        IsForgotten = true;
        foreach (int peer in Communicator.Roster.Peers.Where(_ => ExitsWhenDone && failure is null))
            SignalsTo(peer).Send(() => Sever(peer, TimeSpan.Zero));
    }

    private World Risk() => --UsesUntilFault == 0 ? throw new InjectedException() : world;

    private void TellOfLoss(int peer) => world.Nodes[peer].Do(other => other.LoseLink(self, "broke"));

    private DataLink Open(int peer, bool isLane) =>
        new(world.Time, isLane, (in FrameHeader header, in ReadOnlySequence<byte> payload) =>
    {
        world.OnFrame?.Invoke(header);
        if (!world.Nodes[peer].IsDead)
            world.Nodes[peer].Communicator.Receive(self, header, payload);
    });

    private void Tick()
    {
        Do(communicator => communicator.Tick());
        world.Time.After(TimeSpan.FromMilliseconds(100), Tick);
    }
}
