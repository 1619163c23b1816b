using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;

namespace Tutti.Agent.Communicators;

/// <summary>What the agents say of their links in one inquiry, and which agents that shows to be lost.</summary>
/// <remarks>
/// An agent is lost if it does not answer and others cannot reach it, or if only such agents connect it to the rest.
/// One that is merely slow to answer is not. A broken link between any other two costs the end with more bad links.
/// </remarks>
internal sealed class LinkEvidence(MembershipView membership, Overlay overlay)
{
    /// <summary>One witness may itself be at fault, so the agent that it has lost is given time to answer.</summary>
    private const int Witnesses = 2;

    private readonly Roster roster = membership.Roster;
    private readonly SortedDictionary<(int From, int To), LinkFault> faults = [];
    private readonly HashSet<int> answered = [], mentioned = [];

    /// <summary>Whether each agent has answered or was named by another. Weighing costs more than this test.</summary>
    public bool MayBeComplete => mentioned.Count >= overlay.Count;

    private IEnumerable<Link> Links => faults.Select(each => new Link(each.Key.From, each.Key.To, each.Value))
        .Where(link => overlay.Contains(link.From) && overlay.Contains(link.To));

    public void Add(int agent, LinkReport report)
    {
        if (report.Answer && answered.Add(agent))
            mentioned.Add(agent);
        foreach (LinkFault fault in report.Links)
        {
            // An answer and an alert take different ways, and a broken link never comes back.
            if (faults.GetValueOrDefault((agent, (int)fault.Agent)) is not { HasCause: true })
                faults[(agent, (int)fault.Agent)] = fault;
            mentioned.Add((int)fault.Agent);
        }
    }

    /// <summary>Returns null while more answers are due. The verdict names nobody if no link is broken.</summary>
    public Verdict? Weigh(bool isFinal)
    {
        Link[] links = [.. Links];
        HashSet<int> reachable = Reachable(links, witnesses: isFinal ? 1 : Math.Min(Witnesses, answered.Count));
        if (!isFinal && !reachable.IsSubsetOf(answered))
            return null;
        Link[] broken = [.. links.Where(link => link.Fault.HasCause)];
        if (broken is [])
            return new Verdict();

        SortedSet<int> lost = [.. overlay.Agents.Except(reachable)];
        bool isMinority = 2 * lost.Count > overlay.Count;
        foreach (Link link in broken.Where(link => !lost.Contains(link.From) && !lost.Contains(link.To)))
            lost.Add(((int[])[link.To, link.From]).MaxBy(end => Suspicion(end, links, lost)));
        return VerdictOn(lost, broken, isMinority);
    }

    /// <summary>The agents that have answered, and those that the overlay joins to them past the silent.</summary>
    private HashSet<int> Reachable(Link[] links, int witnesses)
    {
        HashSet<int> silent =
        [
            .. links.Where(link => !link.Fault.Recovered && answered.Contains(link.From))
                .CountBy(link => link.To).Where(count => count.Value >= witnesses).Select(count => count.Key),
        ];
        HashSet<int> reached = [roster.Self, .. answered.Where(overlay.Contains)];
        for (var next = new Queue<int>(reached); next.TryDequeue(out int agent);)
        {
            foreach (int neighbour in overlay.NeighboursOf(agent).Where(each => !silent.Contains(each)))
            {
                if (reached.Add(neighbour))
                    next.Enqueue(neighbour);
            }
        }
        return reached;
    }

    /// <summary>Ranks the ends of a broken link. If they look alike, one whose ranks have left costs less.</summary>
    private (bool IsSilent, int BadLinks, bool HasLeft) Suspicion(int agent, Link[] links, SortedSet<int> lost) => (
        !answered.Contains(agent),
        links.Where(link => link.Touches(agent)).Select(link => link.From == agent ? link.To : link.From)
            .Except(lost).Count(),
        !membership.HasOpenRanks(agent));

    private Verdict VerdictOn(SortedSet<int> lost, Link[] broken, bool isMinority)
    {
        int[] culprits = lost.Any(membership.HasOpenRanks) ? [.. lost.Where(membership.HasOpenRanks)] : [.. lost];
        Link shown = broken.MaxBy(link => (culprits.Contains(link.To), culprits.Contains(link.From)));
        return new Verdict
        {
            Lost = { lost.Select(agent => new Eviction { Agent = (uint)agent, Reason = Reason(agent, broken) }) },
            Error = roster.AgentsLost(culprits, shown.From, shown.To, shown.Fault.Cause, isMinority),
            Isolation = isMinority ? roster.CutOff([.. overlay.Agents.Except(lost)]) : null,
        };
    }

    private string Reason(int agent, Link[] broken) =>
        broken.MaxBy(link => (link.To == agent, link.From == agent)) switch
        {
            var link when link.To == agent =>
                $"the link to it from agent '{roster.Agent(link.From).Name}' {link.Fault.Cause.TrimEnd('.')}",
            var link when link.From == agent =>
                $"its link to agent '{roster.Agent(link.To).Name}' {link.Fault.Cause.TrimEnd('.')}",
            _ => "it fell silent when other agents were lost",
        };

    private readonly record struct Link(int From, int To, LinkFault Fault)
    {
        public bool Touches(int agent) => From == agent || To == agent;
    }
}
