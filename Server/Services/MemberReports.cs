using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.V1;

namespace Tutti.Server.Services;

/// <summary>Applies what an agent reports about the communicators that it is a member of.</summary>
internal sealed class MemberReports(CommunicatorTable communicators, Reconfigurer reconfigurer)
{
    /// <summary>Applies the states that a newly attached agent holds, and sends it the orders that it missed.</summary>
    public void Reconcile(AgentSession session, IReadOnlyList<CommunicatorState> states)
    {
        foreach (CommunicatorState state in states)
            Observe(session, state);
        communicators.Reconcile(session, states);
        foreach (CommunicatorState state in states)
        {
            if (FindMember(session, state.Generation) is ({ Phase: Phase.Running } communicator, _))
                reconfigurer.CatchUp(communicator, session, state);
        }
    }

    public void Observe(AgentSession session, CommunicatorState state)
    {
        if (FindMember(session, state.Generation) is not var (communicator, member))
            return;
        if (state.Cut is not null)
            reconfigurer.Observe(communicator, member, state.Cut);
        communicators.Update(communicator, member, state);
    }

    public void TakeAnswer(AgentSession session, Prepared answer)
    {
        if (FindMember(session, answer.Generation) is var (communicator, member))
            communicator.TakeAnswer(member, answer);
    }

    /// <summary>Returns null unless this very incarnation of the agent is a member of the generation.</summary>
    private (Communicator, Member)? FindMember(AgentSession session, ulong generation) =>
        communicators.Find(generation) is { } communicator
        && communicator.MemberFor(session.Peer) is { } member && member.Agent.Incarnation == session.Peer.Incarnation
            ? (communicator, member)
            : null;
}
