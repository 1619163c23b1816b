using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Recovery;
using Tutti.Server.Services.Replanning;
using Tutti.V1;

namespace Tutti.Server.Services;

/// <summary>Applies what an agent reports about the communicators that it is a member of.</summary>
internal sealed class MemberReports(
    AgentRegistry agents, CommunicatorTable communicators, Reconfigurer reconfigurer, CommunicatorLearner learner,
    RevisionRecovery recovery, ReservationManager reservations)
{
    /// <summary>Applies the states that a newly attached agent holds, and sends it the orders that it missed.</summary>
    public void Reconcile(AgentSession session, IReadOnlyList<CommunicatorState> states)
    {
        foreach (CommunicatorState state in states)
            Apply(session, state);
        communicators.Reconcile(session, states);
        foreach (CommunicatorState state in states)
        {
            if (FindMember(session, state.Generation) is ({ Phase: Phase.Running } communicator, _))
            {
                reconfigurer.CatchUp(communicator, session, state);
                recovery.Advance(communicator);
            }
        }
    }

    /// <summary>Applies what the attached agents have said of a communicator before the server learned it.</summary>
    public void Reconcile(Communicator learned)
    {
        AgentSession[] sessions = [.. agents.Attached.Where(session => learned.MemberFor(session.Peer) is not null)];
        foreach (AgentSession session in sessions)
        {
            if (session.UnknownCommunicators.Remove(learned.Generation, out CommunicatorState? state))
                Apply(session, state);
        }

        foreach (AgentSession session in sessions)
            communicators.Reconcile(learned, session, isHeld: learned.MemberFor(session.Peer)!.State is not null);
        reservations.Review(learned);
        recovery.Advance(learned);
    }

    /// <summary>Whether <c>start</c> was decided, so that other agents may be running the communicator.</summary>
    public bool HasStarted(CommunicatorState formed) =>
        communicators.Find(formed.Generation) is { Record.Started: not null };

    public void Observe(AgentSession session, CommunicatorState state)
    {
        if (Apply(session, state) is { } communicator)
            recovery.Advance(communicator);
    }

    public void TakeAnswer(AgentSession session, Prepared answer)
    {
        if (FindMember(session, answer.Generation) is var (communicator, member))
            communicator.TakeAnswer(member, answer);
    }

    private Communicator? Apply(AgentSession session, CommunicatorState state)
    {
        if (communicators.Find(state.Generation) is null)
            learner.Observe(session, state);
        if (FindMember(session, state.Generation) is not var (communicator, member))
            return null;

        if (communicator.IsCatchingUp && member.State is null)
        {
            communicator.LastRevision = Math.Max(communicator.LastRevision, state.LastOffered);
            communicator.Record.Labels[communicator.Membership.Agents.IndexOf(member.Agent)] =
                new AgentLabels { Labels = { session.Labels } };
        }

        member.State = state;
        if (state.Cut is not null)
            reconfigurer.Observe(communicator, member, state.Cut);
        communicators.Update(communicator, member, state);
        return communicator;
    }

    /// <summary>Returns null unless this very incarnation of the agent is a member of the generation.</summary>
    private (Communicator, Member)? FindMember(AgentSession session, ulong generation) =>
        communicators.Find(generation) is { } communicator
        && communicator.MemberFor(session.Peer) is { } member && member.Agent.Incarnation == session.Peer.Incarnation
            ? (communicator, member)
            : null;
}
