using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations;
using Tutti.Agent.Operations.Aggregated.Members;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Relay;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>Joins a communicator to the agent's real links, clock and server.</summary>
internal sealed class CommunicatorHost : IFabric
{
    /// <summary>A relay's neighbours know better who is at fault, so a relayed link's loss waits for them.</summary>
    private static readonly TimeSpan RelayedLossDelay = TimeSpan.FromSeconds(2);

    private readonly Roster roster;
    private readonly LinkPool pool;
    private readonly AggregationServices services;
    private readonly ILogger log;
    private readonly Dictionary<ulong, int> agentOf;
    private readonly LinkPath[] paths;

    // The links that the communicator has needed so far. The dictionary is its own lock.
    private readonly Dictionary<int, PeerLink> links = [];
    private bool hasEnded;
    private AggregationDriver? aggregation;
    private CommunicatorState? lastState;

    public CommunicatorHost(Roster roster, Revision first, Tenant tenant, LinkPool pool, AggregationServices services)
    {
        (this.roster, Tenant, this.pool, this.services, log) = (roster, tenant, pool, services, pool.Settings.Log);
        agentOf = roster.Peers.ToDictionary(agent => roster.Agent(agent).Incarnation);
        paths = LinkPath.ToAgents(roster, first.Plan.Layout.Adjacency);
        Communicator = new Communicator(roster, first, this, parts =>
        {
            var selector = new OperationSelector(parts, services);
            aggregation = selector.Aggregation;
            return selector;
        });
    }

    /// <summary>Raised once the communicator has ended on this agent.</summary>
    public event Action? Ended;

    public Communicator Communicator { get; }

    /// <summary>The incarnations of the communicator's other agents.</summary>
    public IReadOnlyCollection<ulong> Peers => agentOf.Keys;

    public bool IsStarted { get; private set; }

    public TimeProvider Time => TimeProvider.System;

    public BlockPool Memory => Tenant.Memory;

    public Tenant Tenant { get; }

    public int Workers => Environment.ProcessorCount;

    public long WorthAThread => 1 << 20;

    /// <summary>The silence of a relayed link says nothing about the agent at its end.</summary>
    public IEnumerable<(int Agent, bool IsOver)> Outages
    {
        get
        {
            lock (links)
            {
                return [.. links.Where(link => link.Value is { WasSilent: true, Path.IsRelayed: false })
                    .Select(link => (link.Key, !link.Value.IsSilent))];
            }
        }
    }

    public void Start()
    {
        IsStarted = true;
        log.Started(roster);
    }

    /// <summary>Connects to the peers and aggregators that a revision needs.</summary>
    /// <exception cref="ReportedException">One that is still needed cannot be reached.</exception>
    public async Task OpenAsync(Revision revision)
    {
        Task<Error?> aggregators = aggregation!.OpenAsync(revision);
        await OpenLinksAsync(revision);

        // A new communicator can do without its aggregators. A running one is better off with the plan that it has.
        if (await aggregators is { } error && IsStarted)
            throw new ReportedException(error);
    }

    /// <summary>The communicator's state, if it has changed since the last call.</summary>
    public CommunicatorState? TakeChangedState()
    {
        CommunicatorState state = Communicator.Snapshot();
        return state.Stall is null && state.Equals(lastState) ? null : lastState = state;
    }

    /// <exception cref="InvalidDataException">The caller has no part in this communicator.</exception>
    public int AgentOf(ulong caller) => agentOf.TryGetValue(caller, out int agent)
        ? agent
        : throw new InvalidDataException($"The caller is no agent of generation {roster.Generation}.");

    public IFrameLink Link(int agent, TransportKind transport, int stripe) => LinkTo(agent).For(transport, stripe);

    public void Signal(int agent, SignalRequest signal) => LinkTo(agent).Signal(signal);

    public void SignalOnNewLink(int agent, SignalRequest signal) =>
        log.Observe("a signal on a new link", SignalOnNewLinkAsync(agent, signal));

    public void Disconnect(int agent)
    {
        lock (links)
        {
            if (links.Remove(agent, out PeerLink? link))
                pool.Release(link, OnLinkLost);
        }
    }

    public void Report(CommunicatorState state) => services.Report(new AttachRequest { State = state });

    public void Log(Exception fault) => log.Fault($"communicator '{roster.Name}'", fault);

    public void Post(Action work) =>
        ThreadPool.UnsafeQueueUserWorkItem(static work => work(), work, preferLocal: false);

    public void OnEnded(Error? failure)
    {
        Ended?.Invoke();
        lock (links)
        {
            hasEnded = true;
            Array.ForEach([.. links.Keys], Disconnect);
        }
        if (failure is null)
            log.Closed(roster);
        else
            log.Failed(roster, failure);
    }

    /// <summary>The pool may still hold the old link, and lose the signal with it. So this tries twice.</summary>
    private async Task SignalOnNewLinkAsync(int agent, SignalRequest signal)
    {
        PeerLink first = Send();
        await first.FlushSignalsAsync();
        if (first is { WasOpen: true, Ended.IsCompleted: true })
            Send();

        // A link without users stays open for long enough to deliver the signal.
        PeerLink Send()
        {
            Action<PeerLink, string> user = (_, _) => { };
            PeerLink link = pool.Acquire(paths[agent], user);
            link.Signal(signal);
            pool.Release(link, user);
            return link;
        }
    }

    private PeerLink LinkTo(int agent)
    {
        lock (links)
        {
            PeerLink link = links.GetValueOrDefault(agent) ?? (links[agent] = pool.Acquire(paths[agent], OnLinkLost));
            if (hasEnded)
                Disconnect(agent);
            return link;
        }
    }

    /// <summary>Data links open when a call first needs them, unless they are few, or slow to open.</summary>
    private Task OpenLinksAsync(Revision revision)
    {
        // A relay passes a connection on only along a link that it holds, so all are held before any opens.
        (int, PeerLink)[] neighbours = [.. Communicator.Neighbours.Select(agent => (agent, LinkTo(agent)))];
        return Task.WhenAll(neighbours.Select(async neighbour =>
        {
            (int agent, PeerLink link) = neighbour;
            try
            {
                bool opensData = roster.Agents <= Overlay.MaxComplete || link.Path.IsRelayed;
                await Task.WhenAll(
                    link.OpenAsync(null), opensData ? link.OpenAsync(revision.Transport) : Task.CompletedTask);
            }
            catch (IOException error) when (!IsStarted)
            {
                throw new ReportedException(roster.Unreachable(agent, error.Message));
            }
            catch (IOException)
            {
                // The communicator hears of the loss itself, and knows whether that agent still matters.
            }
        }));
    }

    private void OnLinkLost(PeerLink link, string cause)
    {
        // While the communicator forms, a link that never opened makes this agent refuse it, with a better error.
        if (!link.WasOpen && !IsStarted)
            return;
        if (link.Path.IsRelayed)
            log.Observe("the loss of a relayed link", LoseLaterAsync(link, cause));
        else
            Communicator.LoseLink(agentOf[link.Peer.Incarnation], cause);
    }

    private async Task LoseLaterAsync(PeerLink link, string cause)
    {
        await Task.Delay(RelayedLossDelay);
        string relays = Roster.Some(link.Path.Hops[..^1].Select(relay => $"'{relay.Name}'"), ", ");
        Communicator.LoseLink(agentOf[link.Peer.Incarnation], $"(relayed by {relays}) {cause}");
    }
}
