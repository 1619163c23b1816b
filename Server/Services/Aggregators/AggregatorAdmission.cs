using Microsoft.Extensions.Logging;
using Tutti.Planning.Offloading;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.State;
using Tutti.V1;

namespace Tutti.Server.Services.Aggregators;

/// <summary>Fits plans to the aggregators that are attached, within their quotas and the tenants'.</summary>
internal sealed class AggregatorAdmission(
    ControlLoop loop, AgentRegistry agents, ActiveConfig config, ReservationManager reservations, ILogger log)
{
    /// <summary>How long an agent does without an aggregator that has failed it. Each repeat doubles that.</summary>
    public static readonly TimeSpan Avoidance = TimeSpan.FromSeconds(30);

    private static readonly TimeSpan LongestAvoidance = TimeSpan.FromMinutes(8);

    private const int MostAttempts = 3;
    private const int LongestCause = 200;
    private const int MostComplaints = 1 << 16;

    // By agent, so that one that is cut off does not take an aggregator away from everyone.
    private readonly Dictionary<(Peer Aggregator, string Agent), Backoff> complaints = [];

    /// <summary>The attached aggregators, as a communicator finds them now.</summary>
    public AggregatorCapacity SupplyFor(Membership membership)
    {
        AgentSession[] attached = [.. agents.Aggregators];
        if (attached is [])
            return AggregatorCapacity.None;

        Quotas quotas = config.RulesOf(membership.Tenant).Quotas;
        AggregatorSite SiteOf(AgentSession session) =>
            new(session.Site, session.Aggregator!.RoomFor(membership, quotas))
            {
                LinkRate = session.StatedLinkRate,
                Obstacle = session.Aggregator.Load.Draining ? "is draining" : Complaint(session.Peer, membership),
            };

        return new AggregatorCapacity(
            [.. attached.Select(session => (session.Peer, SiteOf(session)))],
            membership.Agents.Min(agent => agents.Latest(agent.Name)?.StatedLinkRate ?? 0));
    }

    /// <summary>What an agent of a communicator has lately had against an aggregator, as a clause.</summary>
    public string? Complaint(Peer aggregator, Membership membership) => complaints.Count == 0 ? null : membership.Agents
        .Select(agent => complaints.GetValueOrDefault((aggregator, agent.Name)))
        .FirstOrDefault(complaint => complaint?.Until > loop.Now)?.Cause;

    /// <summary>Keeps these agents' communicators off an aggregator for a while.</summary>
    public void Avoid(Peer aggregator, IEnumerable<Peer> complainants, string cause)
    {
        cause = Phrases.Printable(string.Concat(cause.Take(LongestCause)));
        foreach (Peer agent in complainants.Where(_ => complaints.Count < MostComplaints))
        {
            TimeSpan span = complaints.GetValueOrDefault((aggregator, agent.Name)) switch
            {
                null => Avoidance,
                var last when last.Until > loop.Now || last.Span >= LongestAvoidance => last.Span,
                var last => 2 * last.Span,
            };
            complaints[(aggregator, agent.Name)] = new(span, loop.Now + span, cause);
        }

        log.AggregatorAvoided(aggregator.Name, cause);
    }

    public void Sweep()
    {
        foreach (var old in complaints.Where(each => each.Value.Until + LongestAvoidance <= loop.Now).ToList())
            complaints.Remove(old.Key);
    }

    /// <summary>A new plan, with aggregators where they gain. It is shared, so copy it before changing it.</summary>
    public async Task<Plan> PlanAsync(PlanInputs basis, CommunicatorRecord record, Overrides overrides) =>
        await FitAsync(basis, record, overrides, await basis.PlanAsync(record, overrides));

    /// <summary>Decides anew which of a plan's calls run on aggregators. Its host algorithms stay.</summary>
    public Task<Plan> FitAsync(PlanInputs basis, CommunicatorRecord record, Overrides overrides, Plan plan) =>
        FittingFor(basis, record, overrides).ApplyAsync(plan, insists: false);

    public AggregationPlanner FittingFor(PlanInputs basis, CommunicatorRecord record, Overrides overrides)
    {
        // A job often starts just as another has ended.
        reservations.Sweep();
        return new AggregationPlanner(basis, record, overrides, SupplyFor(record.Membership));
    }

    /// <summary>Reserves a numbered plan's aggregators. Where that fails, it yields a plan that does without.</summary>
    public async Task<Plan> SecureAsync(CommunicatorRecord record, Overrides overrides, Plan plan)
    {
        Membership membership = record.Membership;
        for (int attempt = 1; plan.Aggregation is not null; attempt++)
        {
            // Another communicator may have taken the room while this one was planned.
            if (SupplyFor(membership).Covers(plan.Aggregation))
            {
                (Peer, string)[] failures = await reservations.ReserveAsync(membership, plan);
                if (failures is [])
                    break;
                foreach ((Peer aggregator, string cause) in failures)
                    Avoid(aggregator, membership.Agents, cause);
            }

            plan = attempt < MostAttempts
                ? await FitAsync(config.Basis, record, overrides, plan)
                : AggregationOverlay.Strip(plan);
        }

        return plan;
    }

    /// <summary>Gives back what was reserved for a revision that will never be used.</summary>
    public void Abandon(ulong generation, ulong revision) => reservations.Release(generation, revision);

    private sealed record Backoff(TimeSpan Span, DateTimeOffset Until, string Cause);
}
