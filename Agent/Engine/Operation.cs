using Tutti.Agent.Calls;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>Runs one rank's call, and answers it once no thread touches its buffers. Used under the lock.</summary>
internal abstract class Operation(ProgressEngine engine, int rank, PendingCall call, Revision revision)
{
    private SessionResponse? outcome;
    private int pins;

    public int Rank => rank;

    public PendingCall Call => call;

    /// <summary>The plan that the call runs under.</summary>
    public Revision Revision => revision;

    /// <summary>The algorithm's name in answers, traces and metrics.</summary>
    public virtual string Algorithm => "";

    /// <summary>The schedule that the call runs just now, if any.</summary>
    public ScheduleRun? Run { get; set; }

    /// <summary>The ranks that the call still needs something from, if only room for a message.</summary>
    public virtual IEnumerable<int> Awaited => Run?.Awaited ?? [];

    public bool HasEnded => outcome is not null;

    public Error? Error => outcome?.Error;

    protected ProgressEngine Engine => engine;

    public abstract void Start();

    /// <summary>Ends the call with an error that leaves the communicator usable.</summary>
    public abstract void Abandon(Error error);

    /// <summary>Called once all steps of <see cref="Run"/> have ended.</summary>
    public abstract void OnScheduleComplete();

    /// <summary>Whether a message belongs to a schedule that the call has yet to start.</summary>
    public virtual bool IsEarly(int message) => Run is null;

    /// <summary>Holds back the answer while a thread touches the buffers outside the lock.</summary>
    public void Pin() => pins++;

    public void Unpin()
    {
        if (--pins == 0 && outcome is not null)
            Answer(outcome);
    }

    /// <summary>Answers the call as soon as it is not pinned. Only the first response counts.</summary>
    public void End(SessionResponse response)
    {
        if (HasEnded)
            return;
        outcome = response;
        if (pins == 0)
            Answer(response);
    }

    /// <summary>The fields that all the call's frames have in common.</summary>
    public FrameHeader Header(Roster roster) => new()
    {
        Generation = roster.Generation,
        From = rank,
        Operation = call.Number,
        Signature = call.Signature,
        Revision = call.Kind == CallKind.Collective ? revision.Number : 0,
    };

    public OperationRecord Record(long now) =>
        new(call, now) { Algorithm = Algorithm, Revision = call.Kind == CallKind.Collective ? revision.Number : 0 };

    /// <summary>Frees what the operation holds, just before the call is answered.</summary>
    protected virtual void Release() => Run?.Release();

    private void Answer(SessionResponse response)
    {
        Release();
        engine.Answer(call.Answer, response);
    }
}
