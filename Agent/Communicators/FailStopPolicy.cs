using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>The default policy: the whole communicator fails as soon as a call needs a rank that is gone.</summary>
internal sealed class FailStopPolicy(
    MembershipView membership, FailureReporter failures, Cutover cutover, LocalRank[] ranks, ILifecycle lifecycle)
    : FailurePolicy
{
    private readonly Roster roster = membership.Roster;

    // The rank that has left after the fewest collectives.
    private Farewell? earliest;

    // The error for most agents, if this one is in a minority that has given them up.
    private Error? isolation;

    public override bool NeedsAllRanks => true;

    public override void OnCall(long operation)
    {
        if (operation > (long?)earliest?.Operations)
            failures.Report(roster.Left(earliest!, (long)earliest!.Operations + 1));
    }

    public override bool CheckSend(Operation send)
    {
        if (membership.Left(send.Call.Peer) is not { } farewell)
            return true;
        failures.Report(roster.Left(farewell, operation: 0));
        return false;
    }

    public override void CheckPeer(Operation message)
    {
        if (membership.Drained(message.Call.Peer) is { } farewell && message.Awaited.Any())
            failures.Report(roster.Left(farewell, operation: 0));
    }

    public override void OnRankLeft(Farewell farewell)
    {
        if (!(earliest?.Operations <= farewell.Operations))
            earliest = farewell;

        // Local ranks that have left count too: one whose last call was one too many learns of that as it closes.
        OnCall(ranks.Max(rank => rank.Collectives.Called));
    }

    public override void OnProgramLost(LocalRank rank)
    {
        if (rank.IsIdle)
        {
            rank.LeaveAsLost();
            return;
        }
        var farewell =
            new Farewell { Rank = (uint)rank.Number, Operations = (ulong)rank.Collectives.Called, Lost = true };
        failures.Report(roster.Left(farewell, rank.Collectives.Current?.Number ?? 0));
    }

    public override void OnVerdict(Verdict verdict)
    {
        isolation ??= verdict.Isolation;
        int[] lost = [.. verdict.Lost.Select(loss => (int)loss.Agent)];
        if (lost.Any(membership.IsNeeded))
            lifecycle.Fail(verdict.Error);
        Array.ForEach(lost, membership.CutOff);
    }

    public override void OnCutProposed() =>
        cutover.Apply(cutover.Proposal!.Value.Revision, cutover.Proposal.Value.LastOperation);

    /// <summary>What a lost agent says comes from the far side of a broken link, and may blame the healthy.</summary>
    public override bool Ignores(int agent) => membership.IsCutOff(agent);

    /// <summary>Every agent passes the error on once, which floods the overlay.</summary>
    public override SignalRequest OnFailure(Error error, bool isLocal) => new() { Failure = error };

    public override void Describe(CommunicatorState state) => state.Isolation = isolation;
}
