using Tutti.Server.Model.Agents;
using Tutti.V1;

namespace Tutti.Server.Model.Communicators;

/// <summary>One generation of a communicator, as the server knows it.</summary>
internal sealed class Communicator
{
    /// <summary>
    /// Agents repeat a stall in every heartbeat, so a report older than this is about a call that has moved on.
    /// </summary>
    private static readonly TimeSpan StallLifetime = TimeSpan.FromSeconds(2.5);

    private readonly Dictionary<string, Member> membersByName;
    private readonly AgentRegistry agents;
    private readonly ControlLoop loop;

    public Communicator(CommunicatorRecord record, PlanRevision plan, AgentRegistry agents, ControlLoop loop)
    {
        (Record, Current, this.agents, this.loop) = (record, plan, agents, loop);
        ILookup<uint, uint> ranks =
            Membership.AgentOfRank.Index().ToLookup(rank => rank.Item, rank => (uint)rank.Index);
        Members = [.. Membership.Agents.Select((agent, index) => new Member(agent, ranks[(uint)index]))];
        foreach (uint departed in record.DepartedAgents.Concat(record.EvictedAgents))
            Members[(int)departed].OpenRanks.Clear();
        foreach (uint evicted in record.EvictedAgents)
            Members[(int)evicted].IsEvicted = true;
        membersByName = Members.ToDictionary(member => member.Agent.Name);
        Changed = new AsyncCondition(loop);
        LastRevision = plan.Plan.Revision;
        LastContact = loop.Now;
    }

    public CommunicatorRecord Record { get; }

    public Membership Membership => Record.Membership;

    public string Name => Membership.Name;

    public string Tenant => Membership.Tenant;

    public string? Job => Membership.HasJob ? Membership.Job : null;

    public ulong Generation => Membership.Generation;

    public int Size => Membership.AgentOfRank.Count;

    public IReadOnlyList<Member> Members { get; }

    /// <summary>The members that still have open ranks.</summary>
    public IEnumerable<Member> ActiveMembers => Members.Where(member => member.OpenRanks.Count > 0);

    public IEnumerable<Member> AttachedMembers => ActiveMembers.Where(member => agents.Find(member.Agent) is not null);

    public IEnumerable<Member> DetachedMembers => ActiveMembers.Where(member => agents.Find(member.Agent) is null);

    /// <summary>Raised whenever an agent reports on the communicator, and when it ends.</summary>
    public AsyncCondition Changed { get; }

    public Phase Phase => Record switch
    {
        { Failure: not null } => Phase.Failed,
        { Ended: not null } => Phase.Closed,
        { Started: not null } => Phase.Running,
        _ => Phase.Forming,
    };

    public bool HasEnded => Record.Ended is not null;

    /// <summary>If the failure is the word of a minority that may be cut off, the error that blames it.</summary>
    public Error? Isolation { get; set; }

    /// <summary>Whether the communicator is running, and would survive the loss of an agent.</summary>
    public bool IsTolerant => Phase == Phase.Running && Membership.Options.ToleratedFailures > 0;

    /// <summary>Whether the communicator began under an earlier run of the server.</summary>
    public bool IsRecovered { get; init; }

    /// <summary>Set until the agents have said which revisions they hold. No new one is offered meanwhile.</summary>
    public bool IsCatchingUp { get; set; }

    public DateTimeOffset LastContact { get; set; }

    /// <summary>The plan in force.</summary>
    public PlanRevision Current { get; set; }

    /// <summary>The revision that is being prepared, or is committed but not yet known to have taken over.</summary>
    public PlanRevision? Pending { get; set; }

    public ulong LastRevision { get; set; }

    /// <summary>The earliest time at which the server retries a failed replan.</summary>
    public DateTimeOffset NextReplan { get; set; }

    public Member? MemberFor(Peer agent) => membersByName.GetValueOrDefault(agent.Name);

    public Member MemberOf(uint rank) => Members[(int)Membership.AgentOfRank[(int)rank]];

    /// <summary>
    /// Sends an order to the active members that are attached. The others catch up when they register.
    /// </summary>
    public void Broadcast(AttachResponse order)
    {
        foreach (Member member in ActiveMembers)
            Send(member, order);
    }

    /// <summary>The error that a member gets once the communicator has failed.</summary>
    public Error FailureFor(Member member) =>
        Isolation is { } isolation && isolation.Culprits.All(culprit => culprit.Agent != member.Agent.Name)
            ? isolation
            : Record.Failure;

    public void Send(Member member, AttachResponse order) => agents.Find(member.Agent)?.Send(order);

    public void TakeAnswer(Member member, Prepared answer)
    {
        if (answer.Revision == LastRevision)
            member.Answer = answer;
        Changed.Raise();
    }

    /// <summary>Lists the active members that have not answered the offer of a revision.</summary>
    public IEnumerable<Member> Undecided(ulong revision) =>
        ActiveMembers.Where(member => member.Answer.Revision < revision);

    public Member? Rejecter(ulong revision) =>
        ActiveMembers.FirstOrDefault(member => member.Answer.Revision == revision && member.Answer.Refusal is not null);

    /// <summary>Adds a second for every 16 agents, and for every 1,024 ranks, to a wait for answers.</summary>
    public TimeSpan ScaleTimeout(TimeSpan smallest) =>
        smallest + TimeSpan.FromSeconds((Members.Count / 16) + (Size / 1024));

    /// <summary>
    /// Waits until all active members have accepted a revision, or one refuses, or the communicator ends.
    /// </summary>
    public Task AwaitAnswersAsync(ulong revision, TimeSpan timeout) =>
        Changed.UntilAsync(() => HasEnded || Rejecter(revision) is not null || !Undecided(revision).Any(), timeout);

    public CommunicatorInfo Describe() => new()
    {
        Name = Name,
        Tenant = Tenant,
        Job = Membership.Job,
        Generation = Generation,
        Phase = Phase,
        Size = (uint)Size,
        OpenRanks = HasEnded ? 0 : (uint)Members.Sum(member => member.OpenRanks.Count),
        Agents = (uint)Members.Count,
        Aggregators = { Current.Plan.Aggregation?.Aggregators.Select(grant => grant.Agent.Name) ?? [] },
        DetachedAgents = { HasEnded ? [] : DetachedMembers.Select(member => member.Agent.Name) },
        ToleratedFailures = Membership.Options.ToleratedFailures,
        Failures = (uint)(IsTolerant ? Members.Count - ActiveMembers.Count() : Record.EvictedAgents.Count),
        EvictedRanks = { Record.EvictedRanks.Order() },
        Revision = Current.Plan.Revision,
        Operations = Record.Operations,
        Stall = HasEnded ? null : EarliestStall(),
        Failure = Record.Failure,
        Started = Record.Started,
        Ended = Record.Ended,
        OperationsPerSecond = Busiest(traffic => traffic.OperationsPerSecond(Generation)),
        BytesPerSecond = Busiest(traffic => traffic.BytesPerSecond(Generation)),
    };

    private double Busiest(Func<RecentTraffic, double> rate) => HasEnded
        ? 0
        : ActiveMembers.Max(
            member => agents.Find(member.Agent) is { } session ? rate(session.Traffic) : (double?)null) ?? 0;

    private Stall? EarliestStall() => Members
        .Where(member => !member.IsEvicted && loop.Now - member.StallReported < StallLifetime)
        .Select(member => member.Stall)
        .OfType<Stall>()
        .OrderBy(stall => stall.Operation == 0 ? ulong.MaxValue : stall.Operation)
        .ThenByDescending(stall => stall.Age)
        .FirstOrDefault();
}
