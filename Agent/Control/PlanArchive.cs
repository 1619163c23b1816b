using System.Runtime.CompilerServices;
using Tutti.Agent.Communicators;

namespace Tutti.Agent.Control;

/// <summary>Keeps communicators' plans as the server sent them, for a server that has lost its own.</summary>
/// <remarks>Only the server's commands use it, one at a time.</remarks>
internal sealed class PlanArchive(CommunicatorTable communicators)
{
    private readonly ConditionalWeakTable<Communicator, List<Prepare>> offers = [];

    /// <summary>Keeps an offer, and forgets the revisions that are neither in force nor prepared.</summary>
    public void Keep(Communicator communicator, Prepare offer)
    {
        CommunicatorState state = communicator.Snapshot();
        List<Prepare> kept = offers.GetOrCreateValue(communicator);
        kept.RemoveAll(each => each.Plan.Revision == offer.Plan.Revision
            || (each.Plan.Revision != state.Cut.Revision && !state.Prepared.Contains(each.Plan.Revision)));
        kept.Add(offer);
    }

    public PlanCopy Copy(FetchPlan order)
    {
        var copy = new PlanCopy { Id = order.Id };
        if (communicators.Find(order.Generation)?.Communicator is { } communicator)
        {
            copy.Membership = communicator.Roster.Membership;
            copy.Offer = offers.GetOrCreateValue(communicator).Find(each => each.Plan.Revision == order.Revision);
        }
        return copy;
    }
}
