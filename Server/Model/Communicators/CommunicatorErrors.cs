using Tutti.Planning;
using Tutti.V1;

namespace Tutti.Server.Model.Communicators;

/// <summary>The failures that the server itself declares.</summary>
internal static class CommunicatorErrors
{
    public static Error AgentRestarted(Communicator communicator, Member member) => Blame(
        ErrorCode.AgentLost,
        [member],
        $"Communicator '{communicator.Name}' lost {Phrases.Ranks(member.OpenRanks)}: " +
        $"{Phrases.Agent(member.Agent)} was restarted. Start the lost ranks again, and join anew.");

    public static Error Evicted(Communicator communicator, Member member) => new()
    {
        Code = ErrorCode.Evicted,
        Message = $"Communicator '{communicator.Name}' has evicted the ranks of {Phrases.Agent(member.Agent)}, which " +
            "its peers could not reach. They go on without it. Close the communicator; to come back, join one that " +
            "they grow.",
        Communicator = communicator.Name,
        Generation = communicator.Generation,
        Culprits = { EvictedRanks(communicator).Where(culprit => culprit.Agent == member.Agent.Name) },
        Fatal = true,
    };

    public static Error TooManyFailures(Communicator communicator) => new()
    {
        Code = ErrorCode.TooManyFailures,
        Message = $"Communicator '{communicator.Name}' has lost {communicator.Record.EvictedAgents.Count} agents, " +
            $"and tolerates {communicator.Membership.Options.ToleratedFailures}. " +
            $"It lacks {Phrases.Ranks(communicator.Record.EvictedRanks)}. Restart the job, or shrink the communicator.",
        Culprits = { EvictedRanks(communicator) },
    };

    public static Error DetachedWhileForming(Communicator communicator, Member member) => Blame(
        ErrorCode.AgentLost,
        [member],
        $"Communicator '{communicator.Name}' could not form: {Phrases.Agent(member.Agent)} lost its connection " +
        "to the server. Check that agent, and join again.");

    public static Error SilentWhileForming(Communicator communicator, Member[] silent, TimeSpan timeout) => Blame(
        ErrorCode.Timeout,
        silent,
        $"Communicator '{communicator.Name}' could not form: no answer within {Phrases.Seconds(timeout)} from " +
        $"{Phrases.Agents(silent.Select(member => member.Agent))}. " +
        "Check that the agents run and can reach each other, or raise the server's --form-timeout, and join again.");

    public static Error Withdrew(Communicator communicator, uint rank, Peer agent) => new()
    {
        Code = ErrorCode.RankLost,
        Message = $"Communicator '{communicator.Name}' could not form: rank {rank} at {Phrases.Agent(agent)} " +
            "stopped waiting just as the last rank arrived. Join again on every rank.",
        Culprits = { Member.CulpritAt(rank, agent) },
    };

    public static Error Aborted(Communicator communicator, string reason) => new()
    {
        Code = ErrorCode.Aborted,
        Message = $"An operator aborted communicator '{communicator.Name}'{(reason == "" ? "." : $": {reason}")}",
    };

    public static Error Fault(string name, Exception cause) => new()
    {
        Code = cause is PlanningException or StoreException ? ErrorCode.Unavailable : ErrorCode.Internal,
        Communicator = name,
        Message = $"The server could not form communicator '{name}': {cause.Message}"
            + (cause is PlanningException or StoreException ? "" : " See the server's log."),
    };

    private static IEnumerable<Culprit> EvictedRanks(Communicator communicator) =>
        communicator.Record.EvictedRanks.Order()
            .Select(rank => Member.CulpritAt(rank, communicator.MemberOf(rank).Agent));

    private static Error Blame(ErrorCode code, IEnumerable<Member> members, string message) => new()
    {
        Code = code,
        Message = message,
        Culprits = { members.SelectMany(member => member.Culprits).OrderBy(culprit => culprit.Rank) },
    };
}
