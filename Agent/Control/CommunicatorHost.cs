using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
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
    /// <summary>With more agents than this, data connections open in advance only to neighbours in the plan.</summary>
    private const int MaxFullyConnected = 32;

    /// <summary>A relay's neighbours know better who is at fault, so a relayed link's loss waits for them.</summary>
    private static readonly TimeSpan RelayedLossDelay = TimeSpan.FromSeconds(2);

    private readonly Roster roster;
    private readonly LinkPool pool;
    private readonly AggregationServices services;
    private readonly ILogger log;
    private readonly Dictionary<ulong, int> agentOf;
    private readonly LinkPath[] paths;

    // A thread that needs a link waits until all are there, so that the loss of the first can be told to the others.
    private readonly Lazy<PeerLink?[]> links;
    private AggregationDriver? aggregation;
    private CommunicatorState? lastState;

    public CommunicatorHost(Roster roster, Revision first, Tenant tenant, LinkPool pool, AggregationServices services)
    {
        (this.roster, Tenant, this.pool, this.services, log) = (roster, tenant, pool, services, pool.Settings.Log);
        agentOf = roster.Peers.ToDictionary(agent => roster.Agent(agent).Incarnation);
        paths = LinkPath.ToAgents(roster, first.Plan.Layout.Adjacency);
        links = new(() =>
            [.. paths.Select((path, agent) => agent == roster.Self ? null : pool.Acquire(path, OnLinkLost))]);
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

    public IFrameLink Link(int agent, TransportKind transport, int stripe) =>
        links.Value[agent]!.For(transport, stripe);

    public void Signal(int agent, SignalRequest signal) => links.Value[agent]!.Signal(signal);

    public void SignalOnNewLink(int agent, SignalRequest signal)
    {
        // A link without users stays open for long enough to deliver the signal.
        Action<PeerLink, string> user = (_, _) => { };
        PeerLink link = pool.Acquire(paths[agent], user);
        link.Signal(signal);
        pool.Release(link, user);
    }

    public void Report(CommunicatorState state) => services.Report(new AttachRequest { State = state });

    public void Log(Exception fault) => log.Fault($"communicator '{roster.Name}'", fault);

    public void Post(Action work) =>
        ThreadPool.UnsafeQueueUserWorkItem(static work => work(), work, preferLocal: false);

    public void OnEnded(Error? failure)
    {
        Ended?.Invoke();
        foreach (PeerLink link in links.Value.OfType<PeerLink>())
            pool.Release(link, OnLinkLost);
        if (failure is null)
            log.Closed(roster);
        else
            log.Failed(roster, failure);
    }

    private Task OpenLinksAsync(Revision revision)
    {
        int[] order = [.. revision.Plan.Layout.Order.Select(roster.AgentOf)];
        HashSet<int> neighbours = [.. Enumerable.Range(0, order.Length).Where(index => order[index] == roster.Self)
            .SelectMany(index => new[] { index + 1, index + order.Length - 1 })
            .Select(index => order[index % order.Length])];
        return Task.WhenAll(roster.Peers.Select(async agent =>
        {
            try
            {
                bool opensNow =
                    roster.Agents <= MaxFullyConnected || neighbours.Contains(agent) || paths[agent].IsRelayed;
                await links.Value[agent]!.OpenAsync(opensNow ? revision.Transport : null);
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
        // A link that never opened makes this agent refuse the communicator, with a better error.
        if (link is { WasOpen: true, Path.IsRelayed: true })
            log.Observe("the loss of a relayed link", LoseLaterAsync(link, cause));
        else if (link.WasOpen)
            Communicator.LoseLink(agentOf[link.Peer.Incarnation], cause);
    }

    private async Task LoseLaterAsync(PeerLink link, string cause)
    {
        await Task.Delay(RelayedLossDelay);
        string relays = Roster.Some(link.Path.Hops[..^1].Select(relay => $"'{relay.Name}'"), ", ");
        Communicator.LoseLink(agentOf[link.Peer.Incarnation], $"(relayed by {relays}) {cause}");
    }
}
