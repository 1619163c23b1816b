using System.Globalization;
using System.Text;
using Tutti.Agent.Memory;

namespace Tutti.Agent.Calls;

/// <summary>The errors that end a communicator. Each names cause, culprit and remedy.</summary>
internal static class CommunicatorErrors
{
    private const int MaxReasonLength = 500;

    extension(Roster roster)
    {
        public Error Aborted(int rank, string reason)
        {
            string shown = string.Concat(reason.EnumerateRunes().Take(MaxReasonLength)
                .Select(rune => Rune.IsControl(rune) ? " " : rune.ToString())).TrimEnd(' ', '.');
            return roster.Failure(ErrorCode.Aborted, 0, [roster.Culprit(rank)],
                $"{roster.Locate(rank)} aborted '{roster.Name}'{(shown.Length > 0 ? $": {shown}" : "")}. " +
                "Close the communicator, or shrink it.");
        }

        /// <summary>The error for a rank that has left but is needed. Operation 0 is a send or receive.</summary>
        public Error Left(Farewell farewell, long operation)
        {
            int rank = (int)farewell.Rank;
            string need = operation == 0 ? "a message to or from it was pending" : $"collective #{operation} needs it";
            Culprit[] culprit = [roster.Culprit(rank, (long)farewell.Operations)];
            return farewell.Lost
                ? roster.Failure(ErrorCode.RankLost, operation, culprit,
                    $"The program of {roster.Locate(rank)} ended without closing '{roster.Name}', and {need}. " +
                    "Look at that program's output; then restart the job, or shrink the communicator.")
                : roster.Failure(ErrorCode.RankClosed, operation, culprit,
                    $"{roster.Locate(rank)} closed '{roster.Name}' after {Calls((long)farewell.Operations)}, but " +
                    $"{need}. Make the same calls on every rank before closing.");
        }

        /// <summary>Names all agents that were lost together, and one of the links that broke.</summary>
        public Error AgentsLost(int[] agents, int from, int to, string cause, bool isMinority)
        {
            Peer witness = roster.Agent(from);
            return roster.Failure(ErrorCode.AgentLost, 0, roster.CulpritsOn(agents),
                $"'{roster.Name}' lost {roster.Locate(agents.SelectMany(roster.RanksOf))}: the link from agent " +
                $"'{witness.Name}' on {witness.Host} to {roster.Agent(to).Address} {cause.TrimEnd('.')}. " +
                (isMinority ? "Most agents are out of reach, so it may be this one that is cut off. " : "") +
                (agents.Length == 1
                    ? "Check that agent and the network between the two; "
                    : "Check those agents and the network; ") +
                "then restart the job, or shrink the communicator.");
        }

        /// <summary>The error that most agents get when a minority has given them up.</summary>
        public Error CutOff(int[] minority) =>
            roster.Failure(ErrorCode.AgentLost, 0, roster.CulpritsOn(minority),
                $"'{roster.Name}' lost {roster.Locate(minority.SelectMany(roster.RanksOf))}, which could not reach " +
                "most other agents, and gave up. Check the network there; then restart the job, or shrink the " +
                "communicator.");

        public Error AgentStopped() =>
            roster.Failure(ErrorCode.AgentLost, 0, roster.RanksOf(roster.Self).Select(rank => roster.Culprit(rank)),
                $"'{roster.Name}' lost {roster.Locate(roster.RanksOf(roster.Self))}: that agent was stopped. " +
                "Restart the job, or shrink the communicator.");

        public Error Unreachable(int agent, string cause)
        {
            Peer wanted = roster.Agent(agent);
            Peer witness = roster.Agent(roster.Self);
            return roster.Failure(ErrorCode.Unavailable, 0, roster.RanksOf(agent).Select(rank => roster.Culprit(rank)),
                $"'{roster.Name}' cannot form: agent '{wanted.Name}' on {wanted.Host} advertises {wanted.Address}, " +
                $"but the link there from agent '{witness.Name}' on {witness.Host} {cause.TrimEnd('.')}. " +
                "Unless that says what to do, correct that agent's --advertise, or open the network between the two.");
        }

        public Error Outdated(IEnumerable<int> agents)
        {
            int[] ranks = [.. agents.SelectMany(roster.RanksOf)];
            return roster.Failure(ErrorCode.Unavailable, 0, ranks.Select(rank => roster.Culprit(rank)),
                $"'{roster.Name}' cannot form: the release of Tutti that serves {roster.Locate(ranks)} is too old " +
                $"to work with that of agent '{roster.Agent(roster.Self).Name}'. Upgrade the older agents.");
        }

        public Error NeverStarted() =>
            roster.Failure(ErrorCode.Unavailable, 0, roster.RanksOf(roster.Self).Select(rank => roster.Culprit(rank)),
                $"'{roster.Name}' did not start on {roster.Locate(roster.RanksOf(roster.Self))}: that agent lost the " +
                "server just then. Join again.");

        public Error MessageTimedOut(int rank, PendingCall message) =>
            roster.Failure(ErrorCode.Timeout, 0, [roster.Culprit(message.Peer)],
                $"Rank {rank} of '{roster.Name}' waited {Seconds(message.Timeout)} for " +
                $"{roster.Locate(message.Peer)} to {(message.Kind == CallKind.Send ? "receive" : "send")} a " +
                $"{message.Signature} with tag {message.Tag}. Check that both ranks name each other and the same " +
                "tag, or allow the call longer.");

        /// <summary>
        /// A culprit with a last operation has not made the call. Any other culprit has, but is slow.
        /// </summary>
        public Error TimedOut(long operation, string call, int expired, TimeSpan age, IReadOnlyList<Culprit> culprits)
        {
            IEnumerable<string> causes = culprits
                .GroupBy(
                    culprit => culprit.HasLastOperation ? (long?)culprit.LastOperation : null,
                    culprit => (int)culprit.Rank)
                .Select(group => group.Key switch
                {
                    null => $"data was still due to or from {roster.Locate(group)}",
                    0 => $"{roster.Locate(group)} had made no call yet",
                    _ => $"{roster.Locate(group)} had not called it, and had last called #{group.Key}",
                });
            return roster.Failure(ErrorCode.Timeout, operation, culprits,
                $"Collective #{operation} in '{roster.Name}' ({call}) timed out on rank {expired} after " +
                $"{Seconds(age)}: {Roster.Some(causes, "; ")}. See what holds them up, or allow the call longer.");
        }

        public Error OutOfMemory(int rank, long bytes, BlockPool memory) =>
            roster.Failure(ErrorCode.ResourceExhausted, 0, [roster.Culprit(rank)],
                $"A call of {roster.Locate(rank)} in '{roster.Name}' needs {bytes} more bytes" +
                (memory.QuotaShortage is { } shortage
                    ? $", but {shortage}"
                    : $" in its agent, whose limit is {memory.Limit} in all. Use shared buffers or fewer calls at " +
                        "once, or raise the agent's --memory-limit."));

        public Error OperatorFailed(int rank, long operation, string cause) =>
            roster.Failure(ErrorCode.Aborted, operation, [roster.Culprit(rank)],
                $"{cause.TrimEnd('.')}. That was in collective #{operation} of '{roster.Name}', at " +
                $"{roster.Locate(rank)}. Make the operator accept all that programs pass.");

        public Error Fault(int agent, string what) =>
            roster.Failure(ErrorCode.Internal, 0, roster.RanksOf(agent).Select(rank => roster.Culprit(rank)),
                $"The agent of {roster.Locate(roster.RanksOf(agent))} in '{roster.Name}' {what.TrimEnd('.')}. " +
                "Check that all agents run the same version of Tutti; if they do, report this as a bug.");
    }

    private static string Calls(long count) => count == 1 ? "1 collective" : $"{count} collectives";

    private static string Seconds(TimeSpan time) =>
        string.Create(CultureInfo.InvariantCulture, $"{time.TotalSeconds:0.###} s");
}
