using System.Runtime.CompilerServices;
using Grpc.Core;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Replanning;

/// <summary>Moves running communicators on and off aggregators as those attach, drain, die, fill and empty.</summary>
/// <remarks>It compares plans with the present state, and so needs no record of events to survive a restart.</remarks>
internal sealed class AggregatorRebalancer(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, ActiveConfig config,
    AggregatorAdmission admission, Reconfigurer reconfigurer)
{
    /// <summary>How long a restarted server waits for the aggregators that its plans name.</summary>
    public static readonly TimeSpan ReattachTimeout = TimeSpan.FromSeconds(10);

    public static readonly TimeSpan RetryPeriod = TimeSpan.FromSeconds(5);

    private readonly ConditionalWeakTable<Communicator, RebalanceState> states = [];
    private readonly DateTimeOffset started = loop.Now;

    /// <summary>Handles an agent's report that it cannot reach an aggregator.</summary>
    public void OnAggregatorLost(AgentSession reporter, AggregatorLost report)
    {
        if (report.Aggregator is null)
            return;

        // If an aggregator loses another, the agents of the communicator whose tree joins them avoid the lost one.
        IEnumerable<Peer> reporters = reporter.Aggregator is null
            ? [reporter.Peer]
            : communicators.Find(report.Generation)?.Membership.Agents ?? [];
        admission.Avoid(report.Aggregator, reporters, $"was lost by '{reporter.Peer.Name}': {report.Cause}");
        Sweep();
    }

    public void Sweep()
    {
        bool hasAggregators = agents.Aggregators.Any();
        foreach (Communicator communicator in communicators.Running.Where(each => each.Members.Count > 1))
        {
            if (hasAggregators || communicator.Current.Plan.Aggregation is not null)
                Consider(communicator, states.GetOrCreateValue(communicator));
        }
    }

    private void Consider(Communicator communicator, RebalanceState state)
    {
        Aggregation? used = communicator.Current.Plan.Aggregation;
        if (state.IsUnderWay || loop.Now < state.NotBefore || communicator.DetachedMembers.Any()
            || used?.Aggregators.Any(grant => MayReattach(grant.Agent, communicator)) == true)
            return;

        AggregatorCapacity capacity = admission.CapacityFor(communicator.Membership);
        bool mayGain = capacity.Exceeds(state.Capacity) || state.Measurements != config.Inputs.Measurements;

        // A plan that is due for review gains new aggregators in that review, and need not move now.
        if (!capacity.Covers(used) || (mayGain && communicator.Record.ReplanDue == ""))
        {
            state.IsUnderWay = true;
            loop.Spawn(() => MoveAsync(communicator, state));
        }
        else if (!mayGain)
        {
            state.Capacity = capacity;
        }
    }

    private bool MayReattach(Peer aggregator, Communicator communicator) =>
        loop.Now - started < ReattachTimeout && agents.Latest(aggregator.Name) is null
        && admission.AvoidanceReason(aggregator, communicator.Membership) is null;

    private async Task MoveAsync(Communicator communicator, RebalanceState state)
    {
        async Task<Proposal?> ProposeAsync()
        {
            (PlanInputs inputs, PlanRevision current) = (config.Inputs, communicator.Current);
            state.Capacity = admission.CapacityFor(communicator.Membership);
            state.Measurements = inputs.Measurements;
            string reason = Cause(current.Plan.Aggregation, state.Capacity, communicator);
            Plan plan = await admission.FitAsync(inputs, communicator.Record, current.Overrides, current.Plan);
            return PlanDifferences.Between(current.Plan, plan).Any() ? new(plan, current.Overrides, reason) : null;
        }

        try
        {
            await reconfigurer.ChangeAsync(communicator, ProposeAsync, loop.Stopping);
        }
        catch (Exception error)
        {
            (state.Measurements, state.NotBefore) = (null, loop.Now + RetryPeriod);
            if (error is not RpcException)
                throw;
        }
        finally
        {
            state.IsUnderWay = false;
        }

        if (communicator.Phase == Phase.Running)
            Consider(communicator, state);
    }

    private string Cause(Aggregation? used, AggregatorCapacity capacity, Communicator communicator)
    {
        if (used?.Aggregators.FirstOrDefault(grant => !capacity.Covers(grant))?.Agent is not { } lacking)
            return "the aggregators that it can use have changed";

        string what = agents.Find(lacking)?.Aggregator switch
        {
            { Load.Draining: true } => "is draining",
            _ when admission.AvoidanceReason(lacking, communicator.Membership) is { } backoff => backoff,
            null => "has left",
            _ => "has too little room",
        };
        return $"aggregator '{lacking.Name}' {what}";
    }

    private sealed class RebalanceState
    {
        /// <summary>The lowest capacity seen since the aggregators were last chosen.</summary>
        public AggregatorCapacity Capacity { get; set; } = AggregatorCapacity.None;

        /// <summary>
        /// The measurements by which the aggregators were last chosen; null if that plan did not come into force.
        /// </summary>
        public IReadOnlyList<PathMeasurement>? Measurements { get; set; }

        public DateTimeOffset NotBefore { get; set; }

        public bool IsUnderWay { get; set; }
    }
}
