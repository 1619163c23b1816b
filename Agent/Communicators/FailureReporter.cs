using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Reports failures to the leading agent, which picks the one error that all ranks get.</summary>
internal sealed class FailureReporter(
    ProgressEngine engine, MembershipView membership, PeerSignals signals, CallHistory history) : IFailureReporter
{
    /// <summary>After this long without an error from the leader, the leader is taken to be out of reach.</summary>
    private static readonly TimeSpan LeaderTimeout = TimeSpan.FromSeconds(1);

    private readonly Roster roster = membership.Roster;
    private readonly HashSet<int> lost = [];
    private SignalRequest? report;
    private int reportedTo;
    private long reportedAt;

    public long FailingFrom { get; private set; } = long.MaxValue;

    public bool IsFailing => report is not null;

    /// <summary>The report, once the leader has left it unanswered for too long.</summary>
    public SignalRequest? Unanswered =>
        report is not null && engine.Time.GetElapsedTime(reportedAt) >= LeaderTimeout ? report : null;

    /// <summary>The agent of the lowest rank that has neither left nor been lost.</summary>
    private int Leader => roster.Ranks.Select(roster.AgentOf).FirstOrDefault(
        agent => membership.HasOpenRanks(agent) && !lost.Contains(agent) && !membership.IsCutOff(agent), roster.Self);

    /// <summary>Compares a call with the others of its number, and reports a mismatch.</summary>
    public bool CheckMatch(long operation, int rank, in CallSignature signature, IReadOnlyList<ulong> counts)
    {
        if (history.Add(operation, rank, signature, counts))
            return true;
        AskForDiagnosis(new Suspicion { Operation = (ulong)operation }, isFatal: true);
        return false;
    }

    public void Report(Error error) => Report(new SignalRequest { Accusation = error }, failingFrom: 0);

    public void Report(OperatorException error, int rank, long operation)
    {
        if (engine.HasEnded)
            return;

        // The operator's author needs the stack, but only once.
        if (!IsFailing)
            engine.Log(error);
        Report(roster.OperatorFailed(rank, operation, error.Message));
    }

    public void ReportLostAgent(int agent, string cause)
    {
        lost.Add(agent);
        Report(roster.AgentLost(agent, cause));
        SendToLeader();
    }

    /// <summary>Asks the leader to find out what is wrong with a collective.</summary>
    public void AskForDiagnosis(Suspicion suspicion, bool isFatal)
    {
        suspicion.Calls.Add(history.Witnesses((long)suspicion.Operation));
        if (isFatal)
            Report(new SignalRequest { Suspicion = suspicion }, (long)suspicion.Operation);
        else
            signals.Send(Leader, new SignalRequest { Suspicion = suspicion });
    }

    /// <summary>Sends the report, unless the present leader has had it.</summary>
    public void SendToLeader()
    {
        if (report is not null && reportedTo != Leader)
            signals.Send(reportedTo = Leader, report);
    }

    private void Report(SignalRequest signal, long failingFrom)
    {
        FailingFrom = Math.Min(FailingFrom, failingFrom);
        if (report is not null)
            return;
        (report, reportedTo, reportedAt) = (signal, -1, engine.Time.GetTimestamp());
        SendToLeader();
    }
}
