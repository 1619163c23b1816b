using Google.Protobuf.WellKnownTypes;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>Holds all communicators, and applies agents' reports to them, from their start until they expire.</summary>
internal sealed partial class CommunicatorTable(ControlLoop loop, AgentRegistry agents, IStateStore store, ILogger log)
{
    /// <summary>How many closed communicators are kept, and how many failed ones.</summary>
    public const int EndedKept = 100;

    /// <summary>How long a communicator is kept after it ends, or after all its agents have detached.</summary>
    public static readonly TimeSpan Retention = TimeSpan.FromHours(24);

    /// <summary>Generations stay below 2^53, so that every language's numbers can hold them.</summary>
    public const ulong MaxReportedGeneration = 1UL << 52;

    /// <summary>This is long enough for an agent to find a restarted server.</summary>
    private static readonly TimeSpan UnreachableTimeout = TimeSpan.FromSeconds(30);

    private readonly SortedDictionary<ulong, Communicator> all = [];
    private ulong highestReported;

    /// <summary>Raised when ranks may have left, which frees quota.</summary>
    public AsyncCondition RanksLeft { get; } = new(loop);

    /// <summary>All communicators, oldest first.</summary>
    public IReadOnlyCollection<Communicator> All => all.Values;

    public IEnumerable<Communicator> Running => All.Where(communicator => communicator.Phase == Phase.Running);

    public Communicator? Find(ulong generation) => all.GetValueOrDefault(generation);

    /// <summary>Lists a tenant's communicators. An empty tenant stands for all.</summary>
    public IEnumerable<Communicator> Of(string tenant) =>
        All.Where(communicator => tenant == "" || communicator.Tenant == tenant);

    public IEnumerable<Communicator> Named(string tenant, string name) =>
        All.Where(communicator => communicator.Name == name && communicator.Tenant == tenant);

    public ulong NextGeneration() => store.NextGeneration(highestReported);

    public void Add(Communicator communicator) => all.Add(communicator.Generation, communicator);

    /// <summary>Loads the communicators that an earlier run of the server stored.</summary>
    public void Recover()
    {
        foreach (CommunicatorRecord record in store.GetCommunicators())
        {
            record.Membership.Tenant = Identity.TenantOrDefault(record.Membership.Tenant);
            List<PlanRevision> plans = store.GetPlans(record.Membership.Generation);
            Add(new Communicator(record, plans.First(plan => plan.Fate == PlanFate.Adopted), agents, loop)
            {
                IsRecovered = true,
                IsCatchingUp = true,
                LastRevision = plans[0].Plan.Revision,
                Pending = plans[0].Fate is PlanFate.Preparing or PlanFate.Committed ? plans[0] : null,
            });
        }
    }

    /// <summary>Stores and adds a running communicator that only its agents knew.</summary>
    public void Restore(Communicator communicator, Peer source)
    {
        store.Transact(() =>
        {
            Save(communicator);
            store.AddEvent(
                "recovery", $"was missing from the server's state, and is learned from {Phrases.Agent(source)}",
                communicator.Membership, communicator.Current.Plan.Revision);
        });
        Add(communicator);
        log.CommunicatorLearned(communicator, source);
    }

    public void Start(Communicator communicator)
    {
        communicator.Record.Started = loop.Now.ToTimestamp();
        store.Transact(() => Save(communicator));
        communicator.Broadcast(new AttachResponse { Start = new Start { Generation = communicator.Generation } });
        log.CommunicatorStarted(communicator);
        CloseIfEmpty(communicator);
    }

    /// <summary>Fails a communicator on all its agents, unless it has ended.</summary>
    public void Fail(Communicator communicator, Error cause)
    {
        if (communicator.HasEnded)
            return;

        Error error = cause.Clone();
        (error.Communicator, error.Generation, error.Fatal) = (communicator.Name, communicator.Generation, true);
        communicator.Record.Failure = error;
        log.CommunicatorFailed(communicator, error);
        try
        {
            End(communicator);
        }
        finally
        {
            // A fault of the store must not leave ranks waiting.
            foreach (Member member in communicator.ActiveMembers)
                communicator.Send(member, FailOrder(communicator, communicator.FailureFor(member)));
        }
    }

    /// <summary>Applies an agent's report on a communicator.</summary>
    public void Update(Communicator communicator, Member member, CommunicatorState state)
    {
        // An evicted agent's reports must not affect the other members.
        if (member.IsEvicted)
            return;

        RecordLosses(communicator, member, state);
        communicator.Record.Operations = Math.Max(communicator.Record.Operations, state.Operations);
        member.Operations = Math.Max(member.Operations, state.Operations);
        (member.Stall, member.StallReported) = (state.Stall, loop.Now);
        if (state.Failure is not null && !member.IsEvicted)
            OnFailure(communicator, state);
        if (state.EvictedAgents.Count > 0)
            EndIfTooManyFailures(communicator);
        if (state.Failure is null)
            Depart(communicator, member, state.Departed);
        foreach (uint index in state.DepartedAgents.Where(index => index < communicator.Members.Count))
        {
            if (communicator.Members[(int)index] is var other && agents.Find(other.Agent) is null)
                Depart(communicator, other, [.. other.OpenRanks]);
        }

        if (state.Departed.Count > 0 || communicator.HasEnded)
            RanksLeft.Raise();
    }

    /// <summary>Reconciles the table with the communicators that a newly attached agent holds.</summary>
    public void Reconcile(AgentSession session, IEnumerable<CommunicatorState> states)
    {
        HashSet<ulong> held = [.. states.Select(state => state.Generation)];
        highestReported = held.Where(number => number < MaxReportedGeneration).Append(highestReported).Max();
        foreach (Communicator communicator in All.ToList())
            Reconcile(communicator, session, held.Contains(communicator.Generation));
    }

    /// <summary>Reconciles one communicator with whether an attached agent holds it.</summary>
    public void Reconcile(Communicator communicator, AgentSession session, bool isHeld)
    {
        Member? member = communicator.MemberFor(session.Peer);
        if (member is { IsEvicted: true } && isHeld)
            session.Send(EvictionOrder(communicator, member));
        if (member is not { OpenRanks.Count: > 0 })
            return;

        if (member.Agent.Incarnation != session.Peer.Incarnation)
            OnAgentRestarted(communicator, member);
        else if (!isHeld)
            Depart(communicator, member, [.. member.OpenRanks]);
        else if (communicator.Phase == Phase.Failed)
            session.Send(FailOrder(communicator, communicator.FailureFor(member)));
    }

    /// <summary>
    /// Stores departures, and removes expired communicators. Agents that still hold one keep running it.
    /// </summary>
    public void Sweep()
    {
        foreach (Communicator communicator in Running.ToList())
        {
            if (communicator.AttachedMembers.Any())
                communicator.LastContact = loop.Now;
            try
            {
                SaveDepartures(communicator);
                EvictUnreachable(communicator);
            }
            catch (Exception error)
            {
                // The communicator's ranks need no server to go on, and the other communicators must still be swept.
                log.Fault(error);
            }
        }

        Remove(All.Where(communicator =>
            loop.Now - (communicator.Record.Ended?.ToDateTimeOffset() ?? communicator.LastContact) > Retention));
    }

    private static AttachResponse FailOrder(Communicator communicator, Error error) =>
        new() { Fail = new Fail { Generation = communicator.Generation, Error = error } };

    /// <summary>
    /// An agent that blames most others may itself be cut off. That is so if one of them lives to report it.
    /// </summary>
    private void OnFailure(Communicator communicator, CommunicatorState state)
    {
        if (!communicator.HasEnded)
        {
            communicator.Isolation = state.Isolation;
            Fail(communicator, state.Failure);
        }
        else if (communicator.Isolation is { } isolation && state.Isolation is null
            && state.Failure.Culprits.Equals(isolation.Culprits))
        {
            (communicator.Record.Failure, communicator.Isolation) = (state.Failure, null);
            log.CommunicatorFailed(communicator, state.Failure);
            End(communicator);
        }
    }

    private void Depart(Communicator communicator, Member member, IEnumerable<uint> ranks)
    {
        member.OpenRanks.ExceptWith(ranks);
        communicator.Changed.Raise();
        CloseIfEmpty(communicator);
    }

    /// <summary>
    /// Stores which agents have left, so that a restarted server does not wait for them. This is not done at each
    /// departure, since most are part of a close that is stored a moment later.
    /// </summary>
    private void SaveDepartures(Communicator communicator)
    {
        if (communicator.Record.DepartedAgents.Count == communicator.Members.Count - communicator.ActiveMembers.Count())
            return;

        communicator.Record.DepartedAgents.Clear();
        communicator.Record.DepartedAgents.Add(communicator.Members.Index()
            .Where(member => member.Item.OpenRanks.Count == 0).Select(member => (uint)member.Index));
        store.TransactOrDefer(() => store.Save(communicator.Record));
    }

    private void CloseIfEmpty(Communicator communicator)
    {
        if (communicator.Phase == Phase.Running && !communicator.ActiveMembers.Any())
        {
            End(communicator);
            log.CommunicatorClosed(communicator);
        }
    }

    private void End(Communicator communicator)
    {
        communicator.Record.Ended = loop.Now.ToTimestamp();
        communicator.Changed.Raise();
        store.TransactOrDefer(() =>
        {
            Save(communicator);
            if (communicator.Record.Failure is { } failure)
                store.AddEvent("failure", failure.Message, communicator.Membership);
        });
        Remove(All
            .Where(other => other.Phase == communicator.Phase)
            .OrderBy(other => other.Record.Ended)
            .SkipLast(EndedKept));
    }

    private void Save(Communicator communicator)
    {
        store.Save(communicator.Record);
        store.Save(communicator.Generation, communicator.Current);
    }

    private void Remove(IEnumerable<Communicator> communicators)
    {
        foreach (Communicator communicator in communicators.ToList())
        {
            store.TransactOrDefer(() => store.DeleteCommunicator(communicator.Generation));
            all.Remove(communicator.Generation);
        }
    }
}
