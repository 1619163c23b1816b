using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Recovery;

/// <summary>Catches up with the revisions of communicators that began under an earlier run of the server.</summary>
/// <remarks>It carries out the steps of the <see cref="RecoveryRule"/>.</remarks>
internal sealed class RevisionRecovery(
    AgentRegistry agents, CommunicatorTable communicators, PlanFetcher fetcher, Reconfigurer reconfigurer,
    ReservationManager reservations, IStateStore store)
{
    /// <summary>Takes the next step, if the communicator is catching up and its agents have said enough.</summary>
    public void Advance(Communicator communicator)
    {
        if (!communicator.IsCatchingUp || communicator.HasEnded)
            return;

        (RecoveryStep step, ulong revision) = RecoveryRule.Next(
            communicator.Current.Plan.Revision,
            [.. communicator.ActiveMembers.Select(member => member.State)],
            revision => store.GetPlan(communicator.Generation, revision)?.Fate == PlanFate.Dropped);
        switch (step)
        {
            case RecoveryStep.Adopt:
                Resume(communicator, revision, state => state.Cut?.Revision == revision);
                break;
            case RecoveryStep.Commit when communicator.Pending is null:
                Resume(communicator, revision, state => state.Prepared.Contains(revision));
                break;
            case RecoveryStep.DropRest when communicator.Pending is null:
                Reconfigurer.DropPrepared(communicator);
                communicator.IsCatchingUp = false;
                reservations.Review(communicator);
                communicator.Changed.Raise();
                break;
        }
    }

    /// <summary>Goes on where a fetch has failed, or the last agent that was waited for has gone.</summary>
    public void Sweep()
    {
        foreach (Communicator communicator in communicators.Running.ToList())
            Advance(communicator);
    }

    /// <summary>Commits a revision as the agents hold it, which may differ from a stored one of that number.</summary>
    private void Resume(Communicator communicator, ulong revision, Func<CommunicatorState, bool> holds)
    {
        Member? holder = communicator.AttachedMembers.FirstOrDefault(each => each.State is { } state && holds(state));
        if (holder is null)
            return;

        fetcher.Fetch(agents.Find(holder.Agent)!, communicator.Generation, revision, (_, plan) =>
        {
            if (plan is null || communicator is not { IsCatchingUp: true, HasEnded: false }
                || revision <= communicator.Current.Plan.Revision)
                return;
            reconfigurer.Resume(communicator, plan);
            reservations.Review(communicator);
            Advance(communicator);
        });
    }
}
