using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Schedules;

namespace Tutti.Agent.Operations.PointToPoint;

/// <summary>One send or receive. Once it has its number, it runs as a schedule of one step.</summary>
internal sealed class MessageOperation(
    ProgressEngine engine, LocalRank rank, PendingCall call, Revision revision, TagMatcher matcher)
    : Operation(engine, rank.Number, call, revision)
{
    public override IEnumerable<int> Awaited => Run?.Awaited ?? [Call.Peer];

    public override void Start()
    {
        rank.Messages.Add(this);
        Call.Since = Engine.Time.GetTimestamp();
        matcher.Post(this);
    }

    /// <summary>Gives the message its place among all from its sender to its receiver, and returns its step.</summary>
    public StepState Begin(long number, Executor executor)
    {
        long count = Call.Signature.Count;
        Step step = Call.Kind == CallKind.Send
            ? new Step(StepKind.Send) { Peer = Call.Peer, Source = Region.Of(BufferKind.Input, 0, count) }
            : new Step(StepKind.Receive) { Peer = Call.Peer, Target = Region.Of(BufferKind.Output, 0, count) };
        Call.Number = number;
        var run = new ScheduleRun(executor, new Schedule([step]), firstMessage: Call.Tag);
        run.Begin(this, new CallBuffers(Call.Kernel, Call.Input, Call.Output));
        return run.Steps[0];
    }

    public override void OnScheduleComplete()
    {
        if (matcher.IsFailing)
            return;
        rank.Journal.Succeeded(Call, Record(Engine.Time.GetTimestamp()));
        rank.Messages.Remove(this);
        End(new SessionResponse { Done = new Done() });
        rank.LeaveIfIdle();
    }

    public override void Abandon(Error error)
    {
        rank.Messages.Remove(this);
        End(new SessionResponse { Error = error });
        Engine.Defer(rank.LeaveIfIdle);
    }

    protected override void Release()
    {
        base.Release();
        matcher.Remove(this);
    }
}
