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
internal sealed class SimulatedAgent : IFabric
{
    private readonly SimulatedCluster cluster;
    private readonly int self;
    private readonly (Wire Signals, DataLink Grpc, DataLink Tcp)[] links;

    public SimulatedAgent(SimulatedCluster cluster, Roster roster, Revision first)
    {
        this.cluster = cluster;
        self = roster.Self;
        Workers = cluster.Random.Next(1, 4);
        links = [.. Enumerable.Range(0, roster.Agents)
            .Select(peer => (new Wire(cluster.Time), Open(peer, false), Open(peer, true)))];
        (Uplink, Downlink) = (new ContendedLink(cluster.Time), new ContendedLink(cluster.Time));
        Tenant = new Tenant(Memory, Uplink.Share, Downlink.Share);
        Communicator = new Communicator(roster, first, this, parts => new OperationSelector(Parts = parts));
        cluster.Time.After(cluster.Random.Milliseconds(100), Tick);
    }

    public Communicator Communicator { get; }

    public CommunicatorParts Parts { get; private set; } = null!;

    public TimeProvider Time => MayThrow().Time;

    public BlockPool Memory { get; set; } = new(1 << 30);

    public Tenant Tenant { get; }

    public ContendedLink Uplink { get; }

    public ContendedLink Downlink { get; }

    public int Workers { get; }

    /// <summary>Some agents leave all jobs to workers, so that other events come while jobs are queued.</summary>
    public long WorthAThread => Workers == 2 ? 0 : 1 << 20;

    public bool IsDead { get; private set; }

    public bool IsForgotten { get; private set; }

    /// <summary>Whether the server has heard that all the agent's ranks have left.</summary>
    public bool IsKnownToHaveLeft { get; private set; }

    /// <summary>Whether the process ends as soon as its ranks have closed, as an embedded agent's may.</summary>
    public bool ExitsWhenDone { get; set; }

    /// <summary>If positive, the communicator's use of this agent throws once it is that many uses on.</summary>
    public int UsesUntilFault { get; set; }

    public Wire SignalsTo(int peer) => links[peer].Signals;

    public Wire[] WiresTo(int peer) => [links[peer].Signals, links[peer].Grpc.Wire, links[peer].Tcp.Wire];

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
        cluster.Time.After(noticedAfter + cluster.Random.Milliseconds(20), () => TellOfLoss(peer));
    }

    public IFrameLink Link(int agent, TransportKind transport, int stripe)
    {
        MayThrow();
        return (transport == TransportKind.Direct) == (stripe % 2 == 0) ? links[agent].Tcp : links[agent].Grpc;
    }

    public void Signal(int agent, SignalRequest signal)
    {
        SignalRequest copy = signal.Clone();
        MayThrow().OnSignal?.Invoke(copy);
        SignalsTo(agent).Send(() => cluster.Nodes[agent].Do(peer => peer.Receive(self, copy)));
    }

    /// <summary>A new link opens, unless the network is cut both ways.</summary>
    public void SignalOnNewLink(int agent, SignalRequest signal)
    {
        if (!cluster.Nodes[agent].SignalsTo(self).IsCut)
            cluster.Time.Soon(() => cluster.Nodes[agent].Do(peer => peer.Receive(self, signal)));
    }

    public void Report(CommunicatorState state)
    {
        MayThrow().Reports.Add(state);
        if (state.Departed.Count == Communicator.Roster.LocalRanks.Count)
            cluster.Time.Soon(() => IsKnownToHaveLeft = true);
    }

    /// <summary>The communicator catches all exceptions, a test's failed assertions too.</summary>
    public void Log(Exception fault) => cluster.Faults.Add(fault);

    public void Post(Action work) => MayThrow().Time.Soon(work);

    public void OnEnded(Error? failure)
    {
        Assert.False(IsForgotten, "The communicator was forgotten twice.");
        IsForgotten = true;
        foreach (int peer in Communicator.Roster.Peers.Where(_ => ExitsWhenDone && failure is null))
            SignalsTo(peer).Send(() => Sever(peer, TimeSpan.Zero));
    }

    private SimulatedCluster MayThrow() => --UsesUntilFault == 0 ? throw new InjectedException() : cluster;

    private void TellOfLoss(int peer) => cluster.Nodes[peer].Do(other => other.LoseLink(self, "broke"));

    private DataLink Open(int peer, bool isTcp) =>
        new(cluster.Time, isTcp, (in FrameHeader header, in ReadOnlySequence<byte> payload) =>
    {
        cluster.OnFrame?.Invoke(header);
        if (!cluster.Nodes[peer].IsDead)
            cluster.Nodes[peer].Communicator.Receive(self, header, payload);
    });

    private void Tick()
    {
        Do(communicator => communicator.Tick());
        cluster.Time.After(TimeSpan.FromMilliseconds(100), Tick);
    }
}
