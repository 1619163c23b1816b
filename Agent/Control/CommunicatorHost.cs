using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Aggregated.Members;
using Tutti.Agent.Qos;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Relay;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>A peer could not be reached while a plan was being prepared.</summary>
internal sealed class UnreachablePeerException(Error error) : Exception(error.Message)
{
    public Error Error => error;
}

/// <summary>Joins a communicator to the real links, clock and server.</summary>
internal sealed class CommunicatorHost : IFabric
{
    /// <summary>With more agents, data links open in advance only to neighbours in the plan's order.</summary>
    private const int MostFullyLinked = 32;

    /// <summary>A relay's neighbours know better who is at fault, so a relayed link's loss waits for them.</summary>
    private static readonly TimeSpan Hearsay = TimeSpan.FromSeconds(2);

    private readonly CommunicatorTable home;
    private readonly Roster roster;
    private readonly Dictionary<ulong, int> agentOf;
    private readonly PeerLink?[] links;
    private readonly LinkPath[] paths;
    private readonly AggregationDriver aggregation;
    private CommunicatorState? lastNews;

    public CommunicatorHost(CommunicatorTable home, Roster roster, Revision first)
    {
        this.home = home;
        this.roster = roster;
        agentOf = roster.Peers.ToDictionary(agent => roster.Agent(agent).Incarnation);
        links = new PeerLink?[roster.Agents];
        paths = LinkPath.ToAgents(roster, first.Plan.Layout.Adjacency);
        Tenant = home.Tenants[Identity.TenantOrDefault(roster.Membership.Tenant)];
        Communicator = new Communicator(roster, first, this);
        aggregation = new AggregationDriver(Communicator, Tenant, home);
        home.Tenants.Enter(Tenant, agentOf.Keys);
    }

    public Communicator Communicator { get; }

    public bool IsStarted { get; private set; }

    public TimeProvider Time => TimeProvider.System;

    public BlockPool Memory => Tenant.Memory;

    public Tenant Tenant { get; }

    public int Workers => Environment.ProcessorCount;

    public void Connect()
    {
        // Under the lock, so that the loss of an early link waits until all are there to tell.
        lock (Communicator.Gate)
        {
            foreach (int agent in roster.Peers)
                links[agent] = home.Links.Acquire(paths[agent], Lost);
        }
    }

    public void Start()
    {
        IsStarted = true;
        home.Log.Started(roster);
    }

    public void Tick()
    {
        Communicator.Tick();
        aggregation.Tick();
    }

    /// <summary>Reaches the peers and aggregators that a revision needs.</summary>
    /// <exception cref="UnreachablePeerException">One that is still needed was not reached.</exception>
    public async Task OpenAsync(Revision revision)
    {
        // A new communicator can do without its aggregators. A running one is better off with the plan that it has.
        Task<Error?> aggregators = aggregation.OpenAsync(revision);
        await OpenLinksAsync(revision);
        if (await aggregators is { } error && IsStarted)
            throw new UnreachablePeerException(error);
    }

    /// <summary>The state, if it has changed since it was last asked for.</summary>
    public CommunicatorState? News()
    {
        CommunicatorState state = Communicator.Snapshot();
        return state.Stall is null && state.Equals(lastNews) ? null : lastNews = state;
    }

    /// <exception cref="InvalidDataException">The caller has no part in this communicator.</exception>
    public void Receive(ulong caller, in FrameHeader header, in ReadOnlySequence<byte> payload) =>
        Communicator.Receive(Member(caller), header, payload);

    public void Receive(ulong caller, SignalRequest signal)
    {
        if (signal.Aggregation is { } news)
            aggregation.Receive(Member(caller), news);
        else
            Communicator.Receive(Member(caller), signal);
    }

    public CollectiveOperation? ErrandFor(LocalRank rank, PendingCall operation, Revision revision) =>
        aggregation.ErrandFor(rank, operation, revision);

    public IFrameLink Link(int agent, TransportKind transport, int stripe) => links[agent]!.For(transport, stripe);

    public void Signal(int agent, SignalRequest signal) => links[agent]!.Signal(signal);

    public void SignalAfresh(int agent, SignalRequest signal)
    {
        // A link without users lingers for long enough to deliver it.
        Action<PeerLink, string> user = (_, _) => { };
        PeerLink link = home.Links.Acquire(paths[agent], user);
        link.Signal(signal);
        home.Links.Release(link, user);
    }

    public void Report(CommunicatorState state) => home.Server.Send(new AttachRequest { State = state });

    public void Log(Exception fault) => home.Log.Fault($"communicator '{roster.Name}'", fault);

    public void Post(Action work) =>
        ThreadPool.UnsafeQueueUserWorkItem(static work => work(), work, preferLocal: false);

    public void Forget(Error? failure)
    {
        home.Collector.Retire(Communicator);
        home.Remove(roster.Generation);
        aggregation.Tick();
        home.Tenants.Leave(Tenant, agentOf.Keys);
        foreach (PeerLink link in links.OfType<PeerLink>())
            home.Links.Release(link, Lost);
        if (failure is null)
            home.Log.Closed(roster);
        else
            home.Log.Failed(roster, failure);
    }

    private Task OpenLinksAsync(Revision revision)
    {
        int[] order = [.. revision.Plan.Layout.Order.Select(roster.AgentOf)];
        HashSet<int> neighbours = [.. Enumerable.Range(0, order.Length).Where(place => order[place] == roster.Self)
            .SelectMany(place =>
                new[] { order[(place + 1) % order.Length], order[(place + order.Length - 1) % order.Length] })];
        return Task.WhenAll(roster.Peers.Select(async agent =>
        {
            try
            {
                bool opensNow = roster.Agents <= MostFullyLinked || neighbours.Contains(agent) || paths[agent].IsRelayed;
                await links[agent]!.OpenAsync(opensNow ? revision.Transport : null);
            }
            catch (IOException error) when (!IsStarted)
            {
                throw new UnreachablePeerException(roster.Unreachable(agent, error.Message));
            }
            catch (IOException)
            {
                // The communicator hears of the loss itself, and knows whether that agent still matters.
            }
        }));
    }

    private int Member(ulong caller) => agentOf.TryGetValue(caller, out int agent)
        ? agent
        : throw new InvalidDataException($"The caller is no agent of generation {roster.Generation}.");

    private void Lost(PeerLink link, string cause)
    {
        // A link that never opened makes this agent refuse the communicator, with a better error.
        if (link is { WasOpen: true, Path.IsRelayed: true })
            home.Log.Observe("the loss of a relayed link", LoseLaterAsync(link, cause));
        else if (link.WasOpen)
            Communicator.LoseAgent(agentOf[link.Peer.Incarnation], cause);
    }

    private async Task LoseLaterAsync(PeerLink link, string cause)
    {
        await Task.Delay(Hearsay);
        string relays = Roster.Some(link.Path.Hops[..^1].Select(relay => $"'{relay.Name}'"), ", ");
        Communicator.LoseAgent(agentOf[link.Peer.Incarnation], $"(relayed by {relays}) {cause}");
    }
}
