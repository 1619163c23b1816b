using Tutti.Server.Model.Communicators;
using Tutti.V1;

namespace Tutti.Server.Model.Joining;

/// <summary>Builds the errors with which shrinks are refused. They name ranks by their old numbers.</summary>
internal static class ShrinkErrors
{
    public static Error NeedsGoneRanks(Membership old, uint[] gone, bool isAgentLost) => Blame(
        isAgentLost ? ErrorCode.AgentLost : ErrorCode.RankLost,
        old,
        gone,
        $"Communicator '{old.Name}' cannot shrink as asked: it would keep {Phrases.Ranks(gone)} " +
        $"({Phrases.Agents(gone.Select(rank => AgentOf(old, rank)).Distinct())}), which " +
        (isAgentLost ? "the server has lost" : "ended, or closed the communicator") +
        ". Leave out those too, or shrink to the survivors.");

    public static Error LeftBehind(Membership old, uint rank) => Blame(
        ErrorCode.Evicted,
        old,
        [rank],
        $"Rank {rank} of communicator '{old.Name}' cannot shrink it: the survivors have done so already, and go on " +
        "without this rank. Close the communicator; to come back, join one that they grow.");

    public static Error NoMajority(Membership old, uint[] gone, int agents) => Blame(
        ErrorCode.TooManyFailures,
        old,
        gone,
        $"Communicator '{old.Name}' cannot shrink to its survivors, which are on {agents} of its {old.Agents.Count} " +
        $"agents. It tolerates failures, so the others may be going on. Restart the job or, if {Phrases.Ranks(gone)} " +
        "surely died, shrink by naming them.");

    private static Peer AgentOf(Membership old, uint rank) => old.Agents[(int)old.AgentOfRank[(int)rank]];

    private static Error Blame(ErrorCode code, Membership old, uint[] ranks, string message) => new()
    {
        Code = code,
        Message = message,
        Culprits = { ranks.Select(rank => Member.CulpritAt(rank, AgentOf(old, rank))) },
    };
}
