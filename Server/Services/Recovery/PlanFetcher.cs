using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.V1;

namespace Tutti.Server.Services.Recovery;

/// <summary>Fetches revisions from agents. For each communicator, only one agent is asked at a time.</summary>
internal sealed class PlanFetcher(ControlLoop loop)
{
    /// <summary>An agent that has frozen is detached sooner, which ends the wait too.</summary>
    public static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    private readonly HashSet<ulong> fetching = [];

    /// <summary>Raised when a fetch has ended, in any way.</summary>
    public AsyncCondition Ended { get; } = new(loop);

    public bool IsIdle => fetching.Count == 0;

    /// <summary>
    /// Does nothing while another fetch for the generation is under way. A fetch that fails is not repeated.
    /// </summary>
    /// <param name="holder">The agent to ask.</param>
    /// <param name="generation">The communicator.</param>
    /// <param name="revision">The revision that the agent has reported.</param>
    /// <param name="take">Gets the membership and the revision, each unless the agent no longer holds it.</param>
    public void Fetch(AgentSession holder, ulong generation, ulong revision, Action<Membership?, PlanRevision?> take)
    {
        if (!fetching.Add(generation))
            return;

        Task<AttachRequest?> answer = holder.RequestAsync(
            id => new() { FetchPlan = new() { Id = id, Generation = generation, Revision = revision } },
            Timeout,
            loop.Stopping);
        loop.Spawn(
            async () =>
            {
                PlanCopy? copy = (await answer)?.PlanCopy;
                fetching.Remove(generation);
                if (copy is not null)
                    take(copy.Membership, copy.Offer?.Plan?.Revision == revision ? RevisionOf(copy.Offer) : null);
            },
            after: Ended.Raise);
    }

    /// <summary>The first plan comes without an origin.</summary>
    private PlanRevision RevisionOf(Prepare offer)
    {
        var revision = new PlanRevision
        {
            Created = loop.Now.ToTimestamp(),
            Reason = "the first plan",
            Overrides = new Overrides(),
        };
        revision.MergeFrom(PlanRevision.Parser.ParseFrom(offer.Origin));
        revision.Plan = offer.Plan;
        return revision;
    }
}
