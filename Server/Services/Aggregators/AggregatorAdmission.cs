using Tutti.Planning.Offloading;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Aggregators;

/// <summary>Decides which attached aggregators a plan may use, within their quotas and the tenants'.</summary>
internal sealed class AggregatorAdmission(
    ControlLoop loop, AgentRegistry agents, ActiveConfig config, ReservationManager reservations, ILogger log)
{
    /// <summary>
    /// How long an agent avoids an aggregator that has failed it. Each repeated failure doubles the time.
    /// </summary>
    public static readonly TimeSpan MinBackoff = TimeSpan.FromSeconds(30);

    private static readonly TimeSpan MaxBackoff = TimeSpan.FromMinutes(8);

    private const int MaxAttempts = 3;
    private const int MaxCauseLength = 200;
    private const int MaxBackoffs = 1 << 16;

    // Backoffs are kept for each agent, so that one partitioned agent does not take an aggregator away from all.
    private readonly Dictionary<(Peer Aggregator, string Agent), Backoff> backoffs = [];

    /// <summary>Returns the room that the attached aggregators have for a communicator now.</summary>
    public AggregatorCapacity CapacityFor(Membership membership)
    {
        AgentSession[] attached = [.. agents.Aggregators];
        if (attached is [])
            return AggregatorCapacity.None;

        Quotas quotas = config.RulesOf(membership.Tenant).Quotas;
        AggregatorSite SiteOf(AgentSession session) =>
            new(session.Site, session.Aggregator!.RoomFor(membership, quotas))
            {
                LinkRate = session.StatedLinkRate,
                Obstacle = session.Aggregator.Load.Draining ? "is draining" : AvoidanceReason(session.Peer, membership),
            };

        return new AggregatorCapacity(
            [.. attached.Select(session => (session.Peer, SiteOf(session)))],
            membership.Agents.Min(agent => agents.Latest(agent.Name)?.StatedLinkRate ?? 0));
    }

    /// <summary>Returns a clause that says why one of a communicator's agents avoids an aggregator, or null.</summary>
    public string? AvoidanceReason(Peer aggregator, Membership membership) => membership.Agents
        .Select(agent => backoffs.GetValueOrDefault((aggregator, agent.Name)))
        .FirstOrDefault(backoff => backoff?.Until > loop.Now)?.Cause;

    /// <summary>Keeps these agents' communicators off an aggregator for a while.</summary>
    public void Avoid(Peer aggregator, IEnumerable<Peer> reporters, string cause)
    {
        cause = Phrases.Printable(string.Concat(cause.Take(MaxCauseLength)));
        foreach (Peer agent in reporters.Where(_ => backoffs.Count < MaxBackoffs))
        {
            TimeSpan span = backoffs.GetValueOrDefault((aggregator, agent.Name)) switch
            {
                null => MinBackoff,
                var last when last.Until > loop.Now || last.Span >= MaxBackoff => last.Span,
                var last => 2 * last.Span,
            };
            backoffs[(aggregator, agent.Name)] = new(span, loop.Now + span, cause);
        }

        log.AggregatorAvoided(aggregator.Name, cause);
    }

    public void Sweep()
    {
        foreach (var old in backoffs.Where(each => each.Value.Until + MaxBackoff <= loop.Now).ToList())
            backoffs.Remove(old.Key);
    }

    /// <summary>
    /// Makes a new plan, with aggregators where they help. The plan is shared, so copy it before changing it.
    /// </summary>
    public async Task<Plan> PlanAsync(PlanInputs inputs, CommunicatorRecord record, Overrides overrides) =>
        await FitAsync(inputs, record, overrides, await inputs.PlanAsync(record, overrides));

    /// <summary>Decides anew which of a plan's calls run on aggregators. Its host algorithms stay.</summary>
    public Task<Plan> FitAsync(PlanInputs inputs, CommunicatorRecord record, Overrides overrides, Plan plan) =>
        PlannerFor(inputs, record, overrides).ApplyAsync(plan, strict: false);

    public AggregationPlanner PlannerFor(PlanInputs inputs, CommunicatorRecord record, Overrides overrides)
    {
        // A job often starts just as another has ended, so the other's reservations are released first.
        reservations.Sweep();
        return new AggregationPlanner(inputs, record, overrides, CapacityFor(record.Membership));
    }

    /// <summary>
    /// Reserves the aggregators of a numbered plan. If that fails, returns a plan without the failed ones.
    /// </summary>
    public async Task<Plan> ReserveAsync(CommunicatorRecord record, Overrides overrides, Plan plan)
    {
        Membership membership = record.Membership;
        for (int attempt = 1; plan.Aggregation is not null; attempt++)
        {
            // Another communicator may have taken the room while this one was planned.
            if (CapacityFor(membership).Covers(plan.Aggregation))
            {
                (Peer, string)[] failures = await reservations.ReserveAsync(membership, plan);
                if (failures is [])
                    break;
                foreach ((Peer aggregator, string cause) in failures)
                    Avoid(aggregator, membership.Agents, cause);
            }

            plan = attempt < MaxAttempts
                ? await FitAsync(config.Inputs, record, overrides, plan)
                : AggregationOverlay.Strip(plan);
        }

        return plan;
    }

    /// <summary>Releases the reservations of a revision that will never be used.</summary>
    public void Abandon(ulong generation, ulong revision) => reservations.Release(generation, revision);

    private sealed record Backoff(TimeSpan Span, DateTimeOffset Until, string Cause);
}
