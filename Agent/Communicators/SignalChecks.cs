using Tutti.Agent.Calls;
using Duration = Google.Protobuf.WellKnownTypes.Duration;

namespace Tutti.Agent.Communicators;

/// <summary>Checks the signals that other agents send.</summary>
internal static class SignalChecks
{
    /// <summary>Whether a signal is safe to pass on.</summary>
    public static bool IsRoutable(SignalRequest signal, Roster roster) =>
        signal.Route is not { } route || (route.Origin < roster.Agents && route.Destination < roster.Agents);

    /// <summary>Whether a signal from an agent is safe to act on.</summary>
    public static bool IsWellFormed(SignalRequest signal, int agent, MembershipView membership)
    {
        Roster roster = membership.Roster;
        bool IsAgent(uint index) => index < roster.Agents;
        bool IsRank(uint rank) => rank < roster.Size;
        bool IsCall(RankCall call) =>
            IsRank(call.Rank) && (call.Signature is null || CallSignature.From(call.Signature).IsKnown);
        bool IsPublication(Publication each) =>
            IsAgent(each.Origin) && each.Signal is { Batch: null, Submission: null };
        static bool IsCount(ulong count) => count < long.MaxValue;

        return signal switch
        {
            { Failure.Message: "" } or { Accusation.Message: "" } => false,
            { Batch: { } batch } => batch.Entries.All(IsPublication),
            { Submission: { } submission } => submission.Entries.All(IsPublication),
            { Vote: { } vote } => IsCount(vote.Revision) && IsCount(vote.Launched),
            { Farewell: { } farewell } => IsRank(farewell.Rank) && roster.AgentOf((int)farewell.Rank) == agent
                && IsCount(farewell.Operations) && membership.Left((int)farewell.Rank) is null,
            { Departure: not null } => !membership.HasOpenRanks(agent),
            { Suspicion: { } suspicion } => IsRank(suspicion.ExpiredRank) && suspicion.Awaited.All(IsRank)
                && suspicion.Calls.All(IsCall)
                && suspicion.Age is null
                    or { Seconds: >= 0 and <= Duration.MaxSeconds, Nanos: >= 0 and < Duration.NanosecondsPerSecond },
            { Testimony: { } testimony } => testimony.Calls.All(IsCall),
            { LinkReport: { } report } => report.Links.All(link => IsAgent(link.Agent) && link.Agent != agent),
            { Verdict: { } verdict } => verdict is { Error.Message: not "", Isolation: null or { Message: not "" } }
                && verdict.Lost.All(loss => IsAgent(loss.Agent)),
            { Ballot.Decree: { } value } => IsCount(value.Revision) && IsCount(value.LastOperation)
                && value.Evictions.All(eviction => IsAgent(eviction.Agent)),
            { Ballot: { Step: Ballot.Types.Step.Propose or Ballot.Types.Step.Pass } or { Earlier: > 0 } } => false,
            _ => true,
        };
    }
}
