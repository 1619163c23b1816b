using Grpc.Core;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Replanning;

/// <summary>Keeps the plans of running communicators in step with policy, topology and measurements.</summary>
internal sealed class Replanner(
    ControlLoop loop, CommunicatorTable communicators, ActiveConfig config, AggregatorAdmission admission,
    Reconfigurer reconfigurer, IStateStore store, ILogger log)
{
    public static readonly TimeSpan RetryPeriod = TimeSpan.FromSeconds(30);

    /// <summary>Stores that every plan is due for review, so that no refusal or restart loses a change.</summary>
    public void MarkAllDue(string reason) => store.Transact(() =>
    {
        foreach (Communicator communicator in communicators.All.Where(communicator => !communicator.HasEnded))
            SetDue(communicator, reason);
    });

    /// <summary>Reviews the plans that are due, and lists the ones that changed or failed to.</summary>
    public Task<Replan[]> CatchUpAsync() => GatherAsync(communicators.Running.Where(IsDue), CatchUpAsync);

    /// <summary>Catches up with new inputs or, in a dry run, only lists the changes that they would cause.</summary>
    public Task<Replan[]> ReplanAsync(PlanInputs inputs, bool dryRun) =>
        !dryRun ? CatchUpAsync() : GatherAsync(communicators.Running, async communicator =>
        {
            PlanRevision current = communicator.Current;
            Plan plan = await admission.PlanAsync(inputs, communicator.Record, current.Overrides);
            return Describe(communicator, current.Plan, plan) is { Differences.Count: > 0 } replan ? replan : null;
        });

    /// <summary>
    /// Changes only the plans whose successor is predicted to save at least a given share of some call's time.
    /// </summary>
    public Task<Replan[]> ImproveAsync(IEnumerable<Communicator> affected, string reason, double minGain) =>
        GatherAsync(affected, communicator => ReviewAsync(communicator, reason, minGain));

    /// <summary>Retries failed reviews, once all of a communicator's agents are attached.</summary>
    public void Sweep()
    {
        foreach (Communicator communicator in communicators.Running.Where(IsDue))
        {
            if (loop.Now >= communicator.NextReplan && !communicator.DetachedMembers.Any())
            {
                communicator.NextReplan = loop.Now + RetryPeriod;
                loop.Spawn(() => CatchUpAsync(communicator));
            }
        }
    }

    private static bool IsDue(Communicator communicator) => communicator.Record.ReplanDue != "";

    private static Replan Describe(Communicator communicator, Plan before, Plan after) =>
        new(ReplanOf(communicator)) { Differences = { PlanDifferences.Between(before, after) } };

    private static Replan ReplanOf(Communicator communicator) =>
        new() { Name = communicator.Name, Tenant = communicator.Tenant, Generation = communicator.Generation };

    /// <summary>
    /// Runs the reviews. A fault in one leaves that communicator's plan in force, and does not stop the others.
    /// </summary>
    private async Task<Replan[]> GatherAsync(
        IEnumerable<Communicator> affected, Func<Communicator, Task<Replan?>> review)
    {
        async Task<Replan?> GuardedAsync(Communicator communicator)
        {
            try
            {
                return await review(communicator);
            }
            catch (Exception error) when (error is not OperationCanceledException)
            {
                log.Fault(error);
                return new Replan(ReplanOf(communicator))
                {
                    Error = $"The server could not review the plan: {error.Message} See the server's log.",
                };
            }
        }

        return [.. (await Task.WhenAll(affected.ToList().Select(GuardedAsync))).OfType<Replan>()];
    }

    private async Task<Replan?> CatchUpAsync(Communicator communicator)
    {
        string reason = communicator.Record.ReplanDue;
        if (communicator.DetachedMembers.Select(member => member.Agent).ToArray() is [_, ..] detached)
        {
            string error = $"{Phrases.Agents(detached)} cannot be reached. The plan is reviewed once all are back.";
            return new Replan(ReplanOf(communicator)) { Error = error };
        }

        communicator.NextReplan = loop.Now + RetryPeriod;
        Replan? replan = await ReviewAsync(communicator, reason, minGain: null);
        if (replan is not { Error.Length: > 0 } && communicator.Record.ReplanDue == reason)
        {
            communicator.NextReplan = default;
            SetDue(communicator, "");
        }

        return replan;
    }

    private async Task<Replan?> ReviewAsync(Communicator communicator, string reason, double? minGain)
    {
        Replan replan = ReplanOf(communicator);
        async Task<Proposal?> ProposeAsync()
        {
            (PlanInputs inputs, PlanRevision current) = (config.Inputs, communicator.Current);
            Plan plan = await admission.PlanAsync(inputs, communicator.Record, current.Overrides);
            replan = Describe(communicator, current.Plan, plan);
            if (replan.Differences.Count == 0)
                return null;
            if (minGain is null)
                return new Proposal(plan, current.Overrides, reason);

            double gain = await inputs.GainAsync(communicator.Record, current.Plan, plan);
            string saving = $"predicted to save up to {gain * 100:0}% of a call's time";
            return gain < minGain ? null : new Proposal(plan, current.Overrides, $"{reason}; {saving}");
        }

        try
        {
            CutOutcome? cut = await reconfigurer.ChangeAsync(communicator, ProposeAsync, loop.Stopping);
            return cut is null ? null : new Replan(replan) { Cut = cut };
        }
        catch (RpcException error)
        {
            if (!IsDue(communicator))
                SetDue(communicator, reason);
            return communicator.HasEnded ? null : new Replan(replan) { Error = error.Status.Detail };
        }
    }

    private void SetDue(Communicator communicator, string reason)
    {
        communicator.Record.ReplanDue = reason;
        if (communicator.Phase == Phase.Running)
            store.TransactOrDefer(() => store.Save(communicator.Record));
    }
}
