using Google.Protobuf.WellKnownTypes;
using Tutti.Collectives.Algorithms;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Recovery;

/// <summary>Learns the running communicators that agents report and the server's state lacks.</summary>
internal sealed class CommunicatorLearner(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, PlanFetcher fetcher)
{
    /// <summary>Raised for a new entry of the table. Its agents' reports are still in their sessions.</summary>
    public event Action<Communicator>? Learned;

    /// <summary>Takes a report on a communicator that the table lacks.</summary>
    public void Observe(AgentSession session, CommunicatorState state)
    {
        // Only the report in a registration lists the departed agents. A failed communicator is forgotten at once.
        if (session.UnknownCommunicators.TryGetValue(state.Generation, out CommunicatorState? earlier))
            state.DepartedAgents.Add(earlier.DepartedAgents);
        else if (state.Failure is not null || state.Generation >= CommunicatorTable.MaxReportedGeneration)
            return;

        session.UnknownCommunicators[state.Generation] = state;
        Fetch(session, state);
    }

    /// <summary>Asks again where a fetch has failed.</summary>
    public void Sweep()
    {
        foreach (AgentSession session in agents.Attached)
        {
            foreach (CommunicatorState state in session.UnknownCommunicators.Values)
                Fetch(session, state);
        }
    }

    private static bool IsWellFormed(Membership membership) =>
        membership.Options is not null
        && membership.AgentOfRank.All(agent => agent < membership.Agents.Count)
        && membership.Agents.DistinctBy(agent => agent.Name).Count() == membership.Agents.Count;

    private void Fetch(AgentSession holder, CommunicatorState state) =>
        fetcher.Fetch(holder, state.Generation, state.Cut?.Revision ?? 1, (membership, plan) =>
        {
            if (membership?.Generation != state.Generation || !IsWellFormed(membership)
                || !membership.Agents.Contains(holder.Peer) || communicators.Find(state.Generation) is not null)
                holder.UnknownCommunicators.Remove(state.Generation);
            else if (plan is not null)
                Learn(holder, membership, new(plan) { Cut = plan.Plan.Revision > 1 ? state.Cut : null });
        });

    private void Learn(AgentSession holder, Membership membership, PlanRevision plan)
    {
        // Each agent's labels come with its first report. No join has the ticket 0.
        var record = new CommunicatorRecord
        {
            Membership = membership,
            Labels = { membership.Agents.Select(_ => new AgentLabels()) },
            Tickets = { new ulong[membership.AgentOfRank.Count] },
            Started = loop.Now.ToTimestamp(),
            Synthesized = { plan.Plan.Schedules.Where(each => each.Name == AlgorithmRegistry.Synthesized) },
        };
        plan.Fate = PlanFate.Adopted;
        var communicator = new Communicator(record, plan, agents, loop) { IsRecovered = true, IsCatchingUp = true };
        communicators.Restore(communicator, holder.Peer);
        Learned?.Invoke(communicator);
    }
}
