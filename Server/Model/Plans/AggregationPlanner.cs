using Tutti.Collectives.Plans;
using Tutti.Planning.Offloading;
using Tutti.Server.State;
using Calls = Tutti.Collectives.Calls;

namespace Tutti.Server.Model.Plans;

/// <summary>Sets a communicator's plan against a supply of aggregators, off the control loop.</summary>
internal sealed class AggregationPlanner(PlanInputs inputs, CommunicatorRecord record, V1.Overrides overrides, AggregatorCapacity capacity)
{
    /// <summary>Most clusters have no aggregators, and their plans pay nothing here.</summary>
    private bool IsIrrelevant => capacity.Aggregators is []
        && !overrides.Collectives.Select(setting => setting.Algorithm)
            .Concat(inputs.Policy.Rules.Select(rule => rule.Force)).Any(Offloads.IsName);

    /// <summary>The plan's host algorithms, with aggregators where they gain or are forced.</summary>
    /// <param name="plan">With aggregators or without.</param>
    /// <param name="strict">Whether to refuse an operator's settings that force them where they cannot serve.</param>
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

    /// <summary>Adds the aggregators' algorithms to the rivals of a call.</summary>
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
                    .Select(rival => Encode(rival.Offload, rival.Seconds, rival.Excluded, planner.TreeSet)),
            ];
            response.Rivals.Clear();
            response.Rivals.Add(
                rivals.OrderBy(rival => rival.HasPredictedSeconds ? rival.PredictedSeconds : double.PositiveInfinity));
            response.UnusedAggregators.Add(planner.LeftOut);
            return response;
        });
    }

    private static V1.Rival Encode(Offload offload, double? seconds, string? excluded, TreeSet? treeSet)
    {
        var rival = new V1.Rival
        {
            Algorithm = offload.Name,
            SegmentBytes = (uint)(treeSet?.BlockBytes ?? 0),
            Excluded = excluded ?? "",
        };
        if (seconds is not null)
            rival.PredictedSeconds = seconds.Value;
        return rival;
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
