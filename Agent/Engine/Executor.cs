using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Qos;
using Tutti.Collectives.Algorithms.Core;

namespace Tutti.Agent.Engine;

/// <summary>Runs schedules: as each tile ends, it advances the steps that waited for that tile.</summary>
/// <remarks>
/// A small message is sent eagerly. Any other is a rendezvous: its receive grants credit as far as the target is free,
/// so data goes straight to its place. Between local ranks, the receive reads the sender's buffer.
/// </remarks>
internal sealed class Executor(
    Roster roster, ProgressEngine engine, SendQueues queues, EagerCredits credits, IFailureReporter failures)
{
    /// <summary>Messages this long use a peer's connections in turn, so that several cores receive them.</summary>
    private const int BulkBytes = 1 << 20;

    private readonly Tenant tenant = engine.Tenant;
    private CreditGranter? granter;
    private int lastStripe;

    public Roster Roster => roster;

    /// <summary>Joins the two ends of a message between local ranks.</summary>
    public void Pair(StepState send, StepState receive)
    {
        (send.Partner, receive.Partner) = (receive, send);
        Advance(receive);
    }

    /// <summary>Takes a step as far as it can now go.</summary>
    public void Advance(StepState step)
    {
        if (step.IsFullyClaimed)
            return;
        if (step.Step.IsLocal || step.Unexpected is not null)
            engine.Ready.AddIfReady(step);
        else if (step.Partner is { } partner)
            engine.Ready.AddIfReady(step.Step.Receives ? step : partner);
        else if (step.IsRemote && step.Step.Receives)
            GrantCredit(step);
        else if (step.IsRemote)
            Send(step);
    }

    /// <summary>Ends a tile from outside the lock.</summary>
    public void RunEnd(Tile tile, bool isDone, Exception? error = null) =>
        engine.Run((Self: this, tile, isDone, error), static end => end.Self.End(end.tile, end.isDone, end.error));

    /// <summary>Ends a claimed tile. One that is not done has thrown, or was dropped by a broken link.</summary>
    public void End(Tile tile, bool isDone, Exception? error)
    {
        (StepState step, StepState? sender) = (tile.Step, tile.Step.Partner);
        try
        {
            if (step.Unexpected is { } message)
            {
                step.Unexpected = null;
                credits.Discard(message);
            }
            if (error is OperatorException thrown)
                failures.Report(thrown, step.Operation.Rank, step.Operation.Call.Number);
            else if (error is not null)
                engine.Crash(error);
            if (isDone && sender is not null)
                AdvanceDependents(sender, tile);
            if (isDone)
                AdvanceDependents(step, tile);
        }
        finally
        {
            sender?.Operation.Unpin();
            step.Operation.Unpin();
        }
    }

    /// <summary>A plan has short segments for slow links, where one connection keeps urgent data in front.</summary>
    private static bool IsBulk(StepState step) => !step.Step.Receives && step.Count * step.Width >= BulkBytes
        && step.Run.SegmentBytes >= AlgorithmChoice.DefaultSegmentBytes;

    private void AdvanceDependents(StepState step, Tile tile)
    {
        ScheduleRun run = step.Run;
        if (run.Operation.HasEnded || !step.End(tile))
            return;
        Advance(step);
        foreach (int dependent in run.Schedule.Dependents[step.Index])
            Advance(run.Steps[dependent]);
        if (run.Progress.IsComplete)
            engine.CompleteSchedule(run.Operation);
    }

    private void GrantCredit(StepState receive)
    {
        if (receive.Credit == receive.Count || (receive.MayBeEager && receive.Announcement != FrameKind.Offer))
            return;
        if (receive.AwaitsGrant || (tenant.Receiving.IsRegulated && receive.Count > 0))
        {
            (granter ??= new CreditGranter(engine, SendCredit)).Add(receive);
            return;
        }

        // Each credit at least doubles what is outstanding, which keeps the sender busy with few frames.
        long limit = receive.Limit, granted = Math.Max(receive.Credit, 0);
        if (limit == receive.Count || limit - granted >= Math.Max(granted - receive.Claimed, 1))
            SendCredit(receive, limit);
    }

    private void SendCredit(StepState receive, long limit)
    {
        receive.Credit = limit;
        QueueOf(receive).AddControl(receive.Header(FrameKind.Credit) with { Position = limit * receive.Width });
    }

    private void Send(StepState send)
    {
        if (send.Announcement is null)
        {
            if (send.MayBeEager && send.Limit < send.Count)
                return;
            Announce(send);
        }
        QueueOf(send).AddIfReady(send);
    }

    private void Announce(StepState send)
    {
        CallSignature call = send.Operation.Call.Signature;
        long bytes = send.Count * send.Width;
        if (send.MayBeEager && bytes <= tenant.Sending.MaxEagerBytes
            && credits.TrySpend(roster.AgentOf(send.Step.Peer), bytes))
        {
            (send.Announcement, send.Credit) = (FrameKind.Eager, send.Count);
        }
        else if (send.MayBeEager || call.IsPointToPoint || call.Digest == CallDigest.LocalCounts)
        {
            // The receiver may expect another length, or no message at all, and so would not grant credit unasked.
            send.Announcement = FrameKind.Offer;
            QueueOf(send).AddControl(send.Header(FrameKind.Offer));
        }
        else
        {
            send.Announcement = FrameKind.Unspecified;
        }
    }

    private SendQueue QueueOf(StepState step) => step.Queue ??= queues.To(
        roster.AgentOf(step.Step.Peer),
        step.Operation.Revision.Transport,
        stripe: IsBulk(step) ? lastStripe = (lastStripe + 1) % int.MaxValue : 0);
}
