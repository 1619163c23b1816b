using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Communicators;

/// <summary>A collective call that is at the head of its rank's queue, and bound to a plan.</summary>
internal readonly record struct Launch(CollectiveQueue Queue, PendingCall Call, Revision Revision);

/// <summary>One rank's part in a collective. Every way of running one derives from this.</summary>
internal abstract class CollectiveOperation(Launch launch)
    : Operation(launch.Queue.Engine, launch.Queue.Rank, launch.Call, launch.Revision)
{
    private readonly CollectiveQueue queue = launch.Queue;

    /// <summary>Whether other agents count on the operation to run to its end, even if its program is lost.</summary>
    public virtual bool IsCommitted => false;

    /// <summary>Says that the output is complete. The queue fills in the rest of the answer.</summary>
    public void Complete(Completed? answer = null) => queue.Complete(this, answer ?? new Completed());

    public override void Abandon(Error error) => queue.Abandon(this, error);

    /// <summary>Gives the call to another operation. All ranks must do so, with their inputs untouched.</summary>
    public void Restart() => queue.Restart(this);

    public override void OnScheduleComplete() => Complete();

    /// <summary>Starts a schedule, in place of any that has ended.</summary>
    protected void Execute(ScheduleRun run, CallBuffers buffers, Lease scratch = default)
    {
        run.Begin(this, buffers, scratch);
        queue.Matcher.Start(run);
    }
}
