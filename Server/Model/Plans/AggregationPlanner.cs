using Tutti.Collectives.Plans;
using Tutti.Planning.Offloading;
using Calls = Tutti.Collectives.Calls;

namespace Tutti.Server.Model.Plans;

/// <summary>
/// Decides which calls of a plan run on the available aggregators. The work runs off the control loop.
/// </summary>
internal sealed class AggregationPlanner(
    PlanInputs inputs, CommunicatorRecord record, V1.Overrides overrides, AggregatorCapacity capacity)
{
    /// <summary>Whether no aggregator exists or is asked for, as in most clusters. Planning is then skipped.</summary>
    private bool IsIrrelevant => capacity.Aggregators is []
        && !overrides.Collectives.Select(setting => setting.Algorithm)
            .Concat(inputs.Policy.Rules.Select(rule => rule.Force)).Any(Offloads.IsName);

    /// <summary>Returns the plan with aggregators wherever they are faster or forced.</summary>
    /// <param name="plan">A plan with or without aggregators.</param>
    /// <param name="strict">Whether to refuse overrides that force aggregators where those cannot serve.</param>
    public Task<V1.Plan> ApplyAsync(V1.Plan plan, bool strict)
    {
        V1.Plan hosts = AggregationOverlay.Strip(plan);
        return IsIrrelevant ? Task.FromResult(hosts) : Task.Run(() =>
        {
            OffloadPlanner planner = PlannerFor(hosts);
            if (strict)
                planner.CheckOverrides();
            return AggregationOverlay.Overlay(hosts, planner, capacity);
        });
    }

    /// <summary>Explains a call, with the aggregators' algorithms among the alternatives.</summary>
    public async Task<V1.ExplainResponse> ExplainAsync(V1.PlanRevision current, Calls.Collective collective, long bytes)
    {
        V1.ExplainResponse response = await inputs.ExplainAsync(record, current, collective, bytes);
        response.Aggregation = response.Row.Fallback == "" ? null : current.Plan.Aggregation;
        return IsIrrelevant || !Offloads.Served.Contains(collective) ? response : await Task.Run(() =>
        {
            OffloadPlanner planner = PlannerFor(AggregationOverlay.Strip(current.Plan));
            V1.Rival[] rivals =
            [
                .. response.Rivals,
                .. planner.Rivals(collective, collective == Calls.Collective.Barrier ? 0 : bytes)
                    .Select(rival => PlanWire.RivalOf(
                        rival.Offload.Name, planner.TreeSet?.BlockBytes ?? 0, rival.Seconds, rival.Excluded)),
            ];
            response.Rivals.Clear();
            response.Rivals.Add(
                rivals.OrderBy(rival => rival.HasPredictedSeconds ? rival.PredictedSeconds : double.PositiveInfinity));
            response.UnusedAggregators.Add(planner.LeftOut);
            return response;
        });
    }

    private OffloadPlanner PlannerFor(V1.Plan hosts) => new(
        new OffloadRequest(
            inputs.RequestFor(record, overrides),
            [.. PlanInputs.SitesOf(record)],
            [.. record.Membership.AgentOfRank.Select(agent => (int)agent)],
            [.. capacity.Aggregators.Select(aggregator => aggregator.Site)])
        {
            Topology = inputs.Topology,
            Measurements = [.. inputs.Measurements.Select(PlanInputs.AsPair)],
            MemberRate = capacity.MemberRate,
            ToleratesFailures = record.Membership.Options.ToleratedFailures > 0,
        },
        PlanWire.Decode(hosts));
}
