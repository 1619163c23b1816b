using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Telemetry;

namespace Tutti.Agent.Communicators;

/// <summary>One rank's collectives, which run one after another.</summary>
internal sealed class CollectiveQueue(
    int rank, ICallSequence sequence, ProgressEngine engine, CollectiveMatcher matcher, Cutover cutover,
    IFailureReporter failures, IOperationSelector selector, RankJournal journal)
{
    private readonly Queue<PendingCall> calls = new();

    /// <summary>Raised when a collective has ended, before the next is launched.</summary>
    public event Action? Advanced;

    public int Rank => rank;

    public ProgressEngine Engine => engine;

    public CollectiveMatcher Matcher => matcher;

    public long Called => sequence.Last;

    /// <summary>The last collective that is bound to a plan.</summary>
    public long Launched { get; private set; }

    public long Finished => Called - calls.Count;

    public PendingCall? Current => calls.TryPeek(out PendingCall? call) ? call : null;

    /// <summary>The operation of the current call, once that is launched.</summary>
    public CollectiveOperation? Running { get; private set; }

    public void Enqueue(PendingCall call)
    {
        call.Number = sequence.Next();
        calls.Enqueue(call);
        call.Since = engine.Time.GetTimestamp();
    }

    public void LaunchNext()
    {
        if (Running is null && Current is { } call && call.Number < failures.FailingFrom
            && cutover.RevisionFor(call.Number) is { } revision)
        {
            Start(new Launch(this, call, revision));
        }
    }

    public void Restart(CollectiveOperation operation)
    {
        if (operation == Running)
            Start(new Launch(this, operation.Call, operation.Revision));
    }

    public void Complete(CollectiveOperation operation, Completed answer)
    {
        PendingCall call = operation.Call;
        if (operation != Running || call.Number >= failures.FailingFrom)
            return;
        (answer.Operation, answer.Revision) = ((ulong)call.Number, (ulong)operation.Revision.Number);
        answer.Algorithm = operation.Algorithm;
        long now = engine.Time.GetTimestamp();
        journal.Succeeded(call, operation.Record(now));
        End(new SessionResponse { Completed = answer }, now);
    }

    public void Abandon(CollectiveOperation operation, Error error)
    {
        if (operation != Running)
            return;
        long now = engine.Time.GetTimestamp();
        journal.Failed(operation.Record(now), error);
        matcher.DropUnexpected(rank, upTo: Launched);
        End(new SessionResponse { Error = error }, now);
    }

    /// <summary>Ends all calls with an error, as if they had never been made.</summary>
    public void Clear(Error error)
    {
        sequence.Rewind(calls.Count);
        if (Running is not null)
        {
            Running.End(new SessionResponse { Error = error });
            calls.Dequeue();
        }
        while (calls.TryDequeue(out PendingCall? call))
            engine.Answer(call.Answer, new SessionResponse { Error = error });
        Running = null;
    }

    private void Start(Launch launch)
    {
        Launched = launch.Call.Number;
        matcher.OnLaunch(Running = selector.Select(launch));
        Running.Start();
    }

    private void End(SessionResponse response, long now)
    {
        Running!.End(response);
        Running = null;
        calls.Dequeue();
        Current?.Since = now;
        Advanced?.Invoke();
        LaunchNext();
    }
}
