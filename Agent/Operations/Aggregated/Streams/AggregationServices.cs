using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>What members and aggregators need from their agent.</summary>
/// <param name="Settings">How to connect.</param>
/// <param name="Operators">The reductions that calls may name.</param>
/// <param name="Report">Sends the server a report.</param>
internal sealed record AggregationServices(LinkSettings Settings, OperatorTable Operators, Action<AttachRequest> Report)
{
    /// <summary>Asks the server to plan without an aggregator.</summary>
    public void ReportLoss(AggregationPlan plan, int aggregator, StreamEnd end)
    {
        Peer peer = plan.PeerOf(aggregator);
        Settings.Log.AggregatorLost(plan.Membership.Name, peer.Name, end.Cause);
        var lost = new AggregatorLost { Generation = plan.Membership.Generation, Aggregator = peer, Cause = end.Cause };
        Report(new AttachRequest { AggregatorLost = lost });
    }
}
