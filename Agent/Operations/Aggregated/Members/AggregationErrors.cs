using Tutti.Agent.Calls;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>The errors for a lost aggregator. No rank is at fault, so they have no culprits.</summary>
internal static class AggregationErrors
{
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
