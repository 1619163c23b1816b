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
    private readonly Dictionary<int, (SignalLink Signals, DataLink Grpc, DataLink Tcp)> links = [];

    // An agent notices only the loss of peers to which it holds a link. Each loss takes some time to notice.
    private readonly HashSet<int> watched = [];
    private readonly Dictionary<int, TimeSpan> unreachable = [];

    // The links that fell silent, and whether that is over.
    private readonly SortedDictionary<int, bool> outages = [];

    public SimulatedAgent(SimulatedCluster cluster, Roster roster, Revision first)
    {
        this.cluster = cluster;
        self = roster.Self;
        Workers = cluster.Random.Next(1, 4);
        (Uplink, Downlink) = (new ContendedLink(cluster.Time), new ContendedLink(cluster.Time));
        Tenant = new Tenant(Memory, Uplink.Share, Downlink.Share);
        Communicator = new Communicator(roster, first, this, parts => new OperationSelector(Parts = parts));
        watched.UnionWith(Communicator.Neighbours);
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

    public IEnumerable<(int Agent, bool IsOver)> Outages =>
        outages.Where(outage => watched.Contains(outage.Key)).Select(outage => (outage.Key, outage.Value));

    /// <summary>The peers to which the agent has sent a signal.</summary>
    public HashSet<int> Signalled { get; } = [];

    public bool IsDead { get; private set; }

    public bool IsForgotten { get; private set; }

    /// <summary>Whether the server has heard that all the agent's ranks have left.</summary>
    public bool IsKnownToHaveLeft { get; private set; }

    /// <summary>Whether the process ends as soon as its ranks have closed, as an embedded agent's may.</summary>
    public bool ExitsWhenDone { get; set; }

    /// <summary>If positive, the communicator's use of this agent throws once it is that many uses on.</summary>
    public int UsesUntilFault { get; set; }

    public TimeSpan FaultedAt { get; private set; }

    public bool Watches(int peer) => watched.Contains(peer);

    public Wire SignalsTo(int peer) => LinksTo(peer).Signals.Wire;

    public Wire[] WiresTo(int peer) => [SignalsTo(peer), LinksTo(peer).Grpc.Wire, LinksTo(peer).Tcp.Wire];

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

    /// <summary>Nothing more reaches a peer, which hears no heartbeats and so loses its own link.</summary>
    public void Sever(int peer, TimeSpan noticedAfter)
    {
        if (links.ContainsKey(peer) || !(IsDead || IsForgotten))
            Array.ForEach(WiresTo(peer), wire => wire.IsCut = true);
        cluster.Nodes[peer].Lose(self, noticedAfter);
    }

    /// <summary>Nothing more reaches a peer, and this agent loses its link. The peer notices nothing.</summary>
    public void Break(int peer, TimeSpan noticedAfter)
    {
        Array.ForEach(WiresTo(peer), wire => wire.IsCut = true);
        Lose(peer, noticedAfter);
    }

    /// <summary>The link to a peer falls silent, and comes back just before it would be lost.</summary>
    public void Interrupt(int peer, TimeSpan span)
    {
        outages[peer] = false;
        Array.ForEach(WiresTo(peer), wire => wire.Hold());
        cluster.Time.After(span, () =>
        {
            outages[peer] = !unreachable.ContainsKey(peer);
            Array.ForEach(WiresTo(peer), wire => wire.Release());
        });
    }

    public IFrameLink Link(int agent, TransportKind transport, int stripe)
    {
        MayThrow();
        Watch(agent);
        return (transport == TransportKind.Direct) == (stripe % 2 == 0) ? LinksTo(agent).Tcp : LinksTo(agent).Grpc;
    }

    public void Signal(int agent, SignalRequest signal)
    {
        // No test changes a batch, and a copy for each link would take most of the time.
        SignalRequest copy = signal.Batch is null ? signal.Clone() : signal;
        MayThrow().OnSignal?.Invoke(copy);
        Watch(agent);
        Signalled.Add(agent);
        LinksTo(agent).Signals.Send(() => cluster.Nodes[agent].Do(peer => peer.Receive(self, copy)));
    }

    /// <summary>A new link opens, unless the network is cut both ways.</summary>
    public void SignalOnNewLink(int agent, SignalRequest signal)
    {
        if (!cluster.Nodes[agent].SignalsTo(self).IsCut)
            cluster.Time.Soon(() => cluster.Nodes[agent].Do(peer => peer.Receive(self, signal)));
    }

    public void Disconnect(int agent) => watched.Remove(agent);

    public void Report(CommunicatorState state)
    {
        MayThrow().Reports.Add(state);
        if (state.Departed.Count == Communicator.Roster.LocalRanks.Count)
            cluster.Time.Soon(() => IsKnownToHaveLeft = true);
    }

    /// <summary>The communicator catches all exceptions, a test's failed assertions too.</summary>
    public void Log(Exception fault)
    {
        cluster.Faults.Add(fault);
        FaultedAt = cluster.Time.Now;
    }

    public void Post(Action work) => MayThrow().Time.Soon(work);

    public void OnEnded(Error? failure)
    {
        Assert.False(IsForgotten, "The communicator was forgotten twice.");
        IsForgotten = true;
        if (failure is not null)
            cluster.HadWitness ??= cluster.Nodes.Count(node => node.Parts.Membership.OpenLocalRanks > 0) > 2;
        foreach (int peer in Communicator.Roster.Peers.Where(_ => ExitsWhenDone && failure is null))
        {
            if (links.ContainsKey(peer))
                LinksTo(peer).Signals.Send(() => Sever(peer, TimeSpan.Zero));
            else
                Sever(peer, TimeSpan.Zero);
        }
    }

    private SimulatedCluster MayThrow() => --UsesUntilFault == 0 ? throw new InjectedException() : cluster;

    private (SignalLink Signals, DataLink Grpc, DataLink Tcp) LinksTo(int peer)
    {
        if (!links.ContainsKey(peer))
            links[peer] = (new SignalLink(cluster.Time), Open(peer, false), Open(peer, true));
        return links[peer];
    }

    private void Watch(int peer)
    {
        if (watched.Add(peer) && unreachable.ContainsKey(peer))
            NoticeLoss(peer);
    }

    private void Lose(int peer, TimeSpan noticedAfter)
    {
        unreachable[peer] = noticedAfter;
        if (noticedAfter > TimeSpan.Zero)
            outages[peer] = false;
        if (watched.Contains(peer))
            NoticeLoss(peer);
    }

    private void NoticeLoss(int peer) => cluster.Time.After(
        unreachable[peer] + cluster.Random.Milliseconds(20),
        () => Do(communicator => communicator.LoseLink(peer, "broke")));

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
