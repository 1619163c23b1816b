using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Turns broken links into a verdict on which agents are lost, by asking all agents what they see.</summary>
/// <remarks>
/// An agent that loses a link cannot tell which end is at fault. It alerts the leader, which broadcasts an inquiry,
/// weighs the answers as <see cref="LinkEvidence"/>, and broadcasts the verdict. If no inquiry comes, the agent holds
/// its own. Of two inquiries at once, that of the lower agent goes on.
/// </remarks>
internal sealed class FailureDetector
{
    /// <summary>How long an alert waits for an inquiry, and an inquiry before it is repeated.</summary>
    private static readonly TimeSpan RetryInterval = TimeSpan.FromMilliseconds(400);

    /// <summary>How long an inquiry waits for agents that few others or none have lost.</summary>
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(1);

    private readonly TimeProvider time;
    private readonly IFabric fabric;
    private readonly MembershipView membership;
    private readonly Overlay overlay;
    private readonly SignalRouter router;
    private readonly int self;

    // This agent's own inquiry.
    private LinkEvidence? evidence;
    private long beganAt, askedAt;

    // When this agent last sent an alert, and last answered another's inquiry.
    private long alertedAt;
    private long? answeredAt;

    public FailureDetector(IFabric fabric, MembershipView membership, Overlay overlay, SignalRouter router)
    {
        (this.fabric, this.membership, this.overlay, this.router) = (fabric, membership, overlay, router);
        (time, self) = (fabric.Time, membership.Roster.Self);
        overlay.Changed += Alert;
    }

    /// <summary>Raised for each verdict that counts.</summary>
    public event Action<Verdict>? Decided;

    private bool IsUnattended => overlay.Broken.Count > 0 && time.GetElapsedTime(alertedAt) >= RetryInterval
        && (answeredAt is not { } answered || time.GetElapsedTime(answered) >= AnswerTimeout);

    public void OnInquiry(int asker)
    {
        if (asker > self && (evidence is not null || overlay.TowardsLeader == self))
        {
            Begin();
            return;
        }
        if (asker != self)
            (evidence, answeredAt) = (null, time.GetTimestamp());
        router.Reply(asker, Report(isAnswer: true));
    }

    public void OnReport(int agent, LinkReport report)
    {
        if (!report.Answer && report.Links.Any(link => link.HasCause && overlay.Contains((int)link.Agent)))
            Begin();
        evidence?.Add(agent, report);
        if (evidence is { MayBeComplete: true })
            Conclude(isFinal: false);
    }

    public void OnVerdict(int agent, SignalRequest signal)
    {
        if (!overlay.Contains(agent))
            return;
        Verdict verdict = Interpret(signal.Verdict);
        if (signal.Route is null)
        {
            router.Broadcast(new SignalRequest { Verdict = verdict }, isLasting: true);
            return;
        }

        // If the network heals, the agent at the other end of a bad link may never notice that it was lost.
        IEnumerable<int> doubtful = overlay.Broken.Keys.Concat(fabric.Outages.Select(outage => outage.Agent));
        foreach (int lost in verdict.Lost.Select(loss => (int)loss.Agent).Intersect(doubtful))
            router.SendOnNewLink(lost, new SignalRequest { Verdict = verdict });
        Decided?.Invoke(verdict);
    }

    public void Tick()
    {
        if (evidence is not null)
            Conclude(isFinal: time.GetElapsedTime(beganAt) >= AnswerTimeout);
        else if (IsUnattended)
            Begin();

        // Answers are lost where a link breaks on their way.
        if (evidence is not null && time.GetElapsedTime(askedAt) >= RetryInterval)
            Ask();
    }

    /// <summary>If a minority calls this agent lost, it is the minority that is.</summary>
    private Verdict Interpret(Verdict verdict)
    {
        HashSet<int> named = [.. verdict.Lost.Select(loss => (int)loss.Agent)];
        if (verdict.Isolation is null || !named.Contains(self))
            return verdict;
        IEnumerable<Eviction> minority = overlay.Agents.Except(named)
            .Select(agent => new Eviction { Agent = (uint)agent, Reason = "it was cut off from most other agents" });
        return new Verdict { Lost = { minority }, Error = verdict.Isolation };
    }

    private void Alert()
    {
        if (overlay.Broken.Count == 0)
            return;
        alertedAt = time.GetTimestamp();
        router.SendToLeader(Report(isAnswer: false));
    }

    private SignalRequest Report(bool isAnswer)
    {
        IEnumerable<LinkFault> broken =
            overlay.Broken.Select(link => new LinkFault { Agent = (uint)link.Key, Cause = link.Value });
        IEnumerable<LinkFault> outages = fabric.Outages.Where(outage => !overlay.Broken.ContainsKey(outage.Agent))
            .Select(outage => new LinkFault { Agent = (uint)outage.Agent, Recovered = outage.IsOver });
        return new SignalRequest { LinkReport = new LinkReport { Answer = isAnswer, Links = { broken, outages } } };
    }

    private void Begin()
    {
        if (evidence is not null)
            return;
        (evidence, beganAt) = (new LinkEvidence(membership, overlay), time.GetTimestamp());
        Ask();
    }

    private void Ask()
    {
        askedAt = time.GetTimestamp();
        router.Broadcast(new SignalRequest { LinkInquiry = new LinkInquiry() });
    }

    private void Conclude(bool isFinal)
    {
        if (evidence!.Weigh(isFinal) is not { } verdict)
            return;
        evidence = null;
        if (verdict.Lost.Count > 0)
            router.Broadcast(new SignalRequest { Verdict = verdict }, isLasting: true);
    }
}
