using Tutti.Agent.Calls;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>One rank's part in a collective that something other than a schedule runs.</summary>
/// <remarks>
/// The call is matched, watched, journalled and counted at a cut like any other. All members are used under the
/// communicator's lock. To fail the call, accuse through the <see cref="Communicator.Watchdog"/>.
/// </remarks>
internal abstract class CollectiveOperation(Communicator communicator, LocalRank rank, PendingCall operation, Revision revision)
{
    private SessionResponse? outcome;
    private int pins;

    public Communicator Communicator => communicator;

    public LocalRank Rank => rank;

    public PendingCall Operation => operation;

    public Revision Revision => revision;

    /// <summary>Its name in answers, traces and metrics.</summary>
    public abstract string Algorithm { get; }

    /// <summary>The ranks that it still needs something from.</summary>
    public abstract IEnumerable<int> Awaited { get; }

    public bool HasEnded => outcome is not null;

    /// <summary>Whether other agents count on it to run to its end, even if its program is lost.</summary>
    public virtual bool IsCommitted => false;

    public abstract void Start();

    /// <summary>A thread is about to touch the buffers outside the lock.</summary>
    public void Pin() => pins++;

    public void Unpin()
    {
        if (--pins == 0 && outcome is not null)
            Answer(outcome);
    }

    /// <summary>The output is complete. The rank fills in the answer's operation, algorithm and revision.</summary>
    public void Succeed(Completed? completed = null) =>
        communicator.Later(() => rank.Finish(this, completed ?? new Completed()));

    /// <summary>Ends the call with an error that leaves the communicator usable.</summary>
    public void Decline(Error error) => communicator.Later(() =>
    {
        if (rank.Errand == this)
            rank.Abandon(error);
    });

    /// <summary>Leaves the call to the plan's schedule. All ranks must do so, with their inputs untouched.</summary>
    public void FallBack() => communicator.Later(() => rank.FallBack(this));

    /// <summary>Answers the call, as soon as no thread touches its buffers. Only its rank calls this.</summary>
    public void End(SessionResponse response)
    {
        if (HasEnded)
            return;
        outcome = response;
        if (pins == 0)
            Answer(response);
    }

    /// <summary>Frees what it holds, just before the call is answered, with a result or an error.</summary>
    protected virtual void Release()
    {
    }

    private void Answer(SessionResponse response)
    {
        Release();
        communicator.Answer(operation.Answer, response);
    }
}
