using System.Diagnostics;
using Tutti.Agent.Calls;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Telemetry;

/// <summary>Makes an agent's spans for distributed traces.</summary>
internal static class AgentSpans
{
    private static readonly ActivitySource Source = new(AgentMetrics.MeterName);

    public static bool AreWanted => Source.HasListeners();

    public static void Operations(Roster roster, int rank, OperationRecord[] records, Error? failure)
    {
        (Membership membership, TimeProvider time) = (roster.Membership, TimeProvider.System);
        (DateTimeOffset now, long timestamp) = (time.GetUtcNow(), time.GetTimestamp());
        DateTimeOffset At(long then) => now - time.GetElapsedTime(then, timestamp);
        foreach (OperationRecord record in records)
        {
            ActivityContext trace = record.Kind switch
            {
                CallKind.Send => Spans.OfMessage(membership, rank, record.Peer, record.Number),
                CallKind.Receive => Spans.OfMessage(membership, record.Peer, rank, record.Number),
                _ => Spans.OfCollective(membership, record.Number),
            };
            Send(record.Name, roster, trace, At(record.Began), At(record.Ended), span =>
            {
                span.SetTag("tutti.rank", rank)
                    .SetTag("tutti.operation", record.Number)
                    .SetTag("tutti.bytes", record.Bytes)
                    .FailedWith(record.Failure == ErrorCode.Unspecified ? null : failure);
                if (record.Kind != CallKind.Collective)
                    span.SetTag("tutti.peer", record.Peer);
                else if (record.Revision != 0)
                    span.SetTag("tutti.algorithm", record.Algorithm).SetTag("tutti.revision", record.Revision);
            });
        }
    }

    /// <summary>Makes a span for checking a plan and opening its links.</summary>
    public static void Prepared(Roster roster, Prepared answer, DateTimeOffset since)
    {
        if (!AreWanted)
            return;
        Send("prepare", roster, Spans.OfPlan(roster.Membership, answer.Revision), since, DateTimeOffset.UtcNow, span =>
            span.SetTag("tutti.revision", (long)answer.Revision).FailedWith(answer.Refusal));
    }

    public static void Cut(Roster roster, CutOutcome cut)
    {
        if (!AreWanted)
            return;
        DateTimeOffset now = DateTimeOffset.UtcNow;
        Send("cut", roster, Spans.OfPlan(roster.Membership, cut.Revision), now - cut.Pause.ToTimeSpan(), now, span =>
            span.SetTag("tutti.revision", (long)cut.Revision).SetTag("tutti.operation", (long)cut.LastOperation));
    }

    private static void Send(
        string name, Roster roster, ActivityContext trace, DateTimeOffset start, DateTimeOffset end,
        Action<Activity> describe) => Source.Send(name, trace, start, end, span =>
            describe(span.About(roster.Membership).SetTag("tutti.agent", roster.Agent(roster.Self).Name)));
}
