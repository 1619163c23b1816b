using Microsoft.Extensions.Logging;
using Tutti.Agent.Calls;
using Tutti.Agent.Control;
using Tutti.V1;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>What is said when an aggregator is lost. No rank is at fault, so errors have no culprits.</summary>
internal static class AggregatorLoss
{
    /// <summary>Asks the server to plan without an aggregator.</summary>
    public static void Report(ServerLink server, ILogger log, AggregationPlan plan, int aggregator, StreamEnd ending)
    {
        Peer peer = plan.PeerOf(aggregator);
        log.AggregatorLost(plan.Membership.Name, peer.Name, ending.Cause);
        ulong generation = plan.Membership.Generation;
        var lost = new AggregatorLost { Generation = generation, Aggregator = peer, Cause = ending.Cause };
        server.Send(new AttachRequest { AggregatorLost = lost });
    }

    extension(Roster roster)
    {
        public Error AggregatorLost(long operation, Peer aggregator, string cause) =>
            roster.Failure(ErrorCode.AgentLost, operation, [],
                $"'{roster.Name}' lost aggregator '{aggregator.Name}' on {aggregator.Host} in the middle of " +
                $"collective #{operation}: {cause}. No rank is at fault: shrink the communicator by no ranks, or " +
                "join again, and it goes on without that aggregator. The algorithm dynamic-tree survives such a loss.");

        public Error AggregatorUnreachable(Peer aggregator, string cause) =>
            roster.Failure(ErrorCode.Unavailable, 0, [],
                $"Agent '{roster.Agent(roster.Self).Name}' cannot use aggregator '{aggregator.Name}' at " +
                $"{aggregator.Address}: {cause}. Correct that aggregator's --advertise, or open the network to it.");
    }
}
