using Tutti.Agent.Calls;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Text;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>The errors of a communicator that tolerates failures.</summary>
internal static class ToleranceErrors
{
    private const string Usable = "The communicator is still usable.";

    extension(Roster roster)
    {
        public Error Evicted(int agent, string reason) =>
            roster.Failure(ErrorCode.Evicted, 0, roster.CulpritsOn([agent]),
                $"'{roster.Name}' has evicted {roster.Locate(roster.RanksOf(agent))}: {reason}. The others go on " +
                "without it. Close the communicator; to come back, join one that they grow.");

        /// <summary>The culprits are the ranks of the agents that are gone.</summary>
        public Error TooManyFailures(long operation, int[] agents) =>
            roster.Failure(ErrorCode.TooManyFailures, operation, roster.CulpritsOn(agents),
                $"'{roster.Name}' has lost {agents.Length} of its agents or all their ranks, and tolerates " +
                $"{roster.ToleratedFailures}: {roster.Locate(agents.SelectMany(roster.RanksOf))}. Restart the job, " +
                "or shrink the communicator. Shrinking after each loss renews its tolerance.");

        public Error InMinority(int[] unreached) =>
            roster.Failure(ErrorCode.TooManyFailures, 0, roster.CulpritsOn(unreached),
                $"{roster.Locate(roster.RanksOf(roster.Self))} cannot reach a majority of the {roster.Agents} agents " +
                $"of '{roster.Name}'" +
                (unreached.Length > 0 ? $", having lost {roster.Locate(unreached.SelectMany(roster.RanksOf))}" : "") +
                ". The others are dead, have closed, or are going on without this rank, so it must not go on alone. " +
                "Check the agents and the network; then restart the job.");

        public Error RootIsGone(PendingCall call) =>
            roster.CallError(ErrorCode.RankLost, call.Number, [call.Signature.Root],
                $"Collective #{call.Number} ({call.Signature.Name}) in '{roster.Name}' has no result on any rank: " +
                $"its root, {roster.Locate(call.Signature.Root)}, is gone. {Usable} Call again with another root.");

        public Error NeedsAll(PendingCall call, IEnumerable<int> evicted, IEnumerable<Farewell> farewells)
        {
            int[] ranks = [.. evicted.SelectMany(roster.RanksOf).Union(farewells.Select(each => (int)each.Rank))];
            ErrorCode code = evicted.Any() ? ErrorCode.AgentLost
                : farewells.Any(each => each.Lost) ? ErrorCode.RankLost
                : ErrorCode.RankClosed;
            return roster.CallError(code, call.Number, ranks,
                $"Collective #{call.Number} ({call.Signature.Name}) needs every rank, but '{roster.Name}' has lost " +
                $"{roster.Locate(ranks)}. Barrier, broadcast, and dense allreduce and reduce with an operator that " +
                "commutes still work. For others, shrink the communicator by the ranks that a barrier finds absent.");
        }

        public Error PeerIsGone(Farewell farewell) =>
            roster.PeerIsGone((int)farewell.Rank, farewell.Lost ? ErrorCode.RankLost : ErrorCode.RankClosed);

        public Error PeerIsGone(int peer, ErrorCode code) =>
            roster.CallError(code, 0, [peer],
                $"No message can go to or come from {roster.Locate(peer)}: '{roster.Name}' has lost it. {Usable} " +
                "Turn to another rank.");

        public Error TooLarge(PendingCall call) =>
            roster.CallError(ErrorCode.InvalidArgument, 0, [],
                $"'{roster.Name}' tolerates failures, so its {call.Signature.Name} takes at most " +
                $"{Quantity.FormatSize(ProtocolAdapter.MaxVectorBytes)}, and not {call.Bytes} bytes. Split the " +
                "vector, or use a communicator that tolerates none.");

        /// <summary>An error that ends only the call.</summary>
        private Error CallError(ErrorCode code, long operation, int[] ranks, string message)
        {
            Error error = roster.Failure(code, operation, ranks.Select(rank => roster.Culprit(rank)), message);
            error.Fatal = false;
            return error;
        }
    }
}
