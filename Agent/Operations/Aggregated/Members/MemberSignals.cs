using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Carries what the members of an aggregation say to each other.</summary>
/// <remarks>Packets are data, and take no detour through the overlay. A close waits for them as for frames.</remarks>
internal sealed class MemberSignals(CommunicatorParts parts)
{
    private readonly Roster roster = parts.Membership.Roster;

    public void Publish(AggregationSignal signal) => parts.Publisher.Publish(new() { Aggregation = signal });

    public void SendPacket(int agent, AggregationSignal signal)
    {
        if (agent != roster.Self)
            parts.Queues.CountTraffic(roster.FirstRanks[roster.Self], agent, traffic: 1);
        parts.Router.Send(agent, new SignalRequest { Aggregation = signal });
    }

    public void CountPacket(int agent) => parts.Close.CountArrival(roster.FirstRanks[agent], traffic: 1);
}
