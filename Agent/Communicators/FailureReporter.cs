using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Reports failures to the leading agent, which picks the one error that all ranks get.</summary>
internal sealed class FailureReporter(
    Roster roster, ProgressEngine engine, SignalRouter router, CallHistory history) : IFailureReporter
{
    /// <summary>After this long without an error from the leader, the leader is taken to be out of reach.</summary>
    private static readonly TimeSpan LeaderTimeout = TimeSpan.FromSeconds(1);

    private SignalRequest? report;
    private long reportedAt;

    public long FailingFrom { get; private set; } = long.MaxValue;

    public bool IsFailing => report is not null;

    /// <summary>The report, once the leader has left it unanswered for too long.</summary>
    public SignalRequest? Unanswered =>
        report is not null && engine.Time.GetElapsedTime(reportedAt) >= LeaderTimeout ? report : null;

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

    /// <summary>Asks the leader to find out what is wrong with a collective.</summary>
    public void AskForDiagnosis(Suspicion suspicion, bool isFatal)
    {
        suspicion.Calls.Add(history.Witnesses((long)suspicion.Operation));
        if (isFatal)
            Report(new SignalRequest { Suspicion = suspicion }, (long)suspicion.Operation);
        else
            router.SendToLeader(new SignalRequest { Suspicion = suspicion });
    }

    /// <summary>Sends the report, if there is one. That is repeated whenever the overlay changes.</summary>
    public void SendToLeader()
    {
        if (report is not null)
            router.SendToLeader(report.Clone());
    }

    private void Report(SignalRequest signal, long failingFrom)
    {
        FailingFrom = Math.Min(FailingFrom, failingFrom);
        if (report is not null)
            return;
        (report, reportedAt) = (signal, engine.Time.GetTimestamp());
        SendToLeader();
    }
}
