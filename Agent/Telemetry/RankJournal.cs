using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Telemetry;

/// <summary>Notes what a communicator does, under its lock. This is all that telemetry adds to a call.</summary>
internal sealed class RankJournal(Communicator communicator)
{
    private readonly KeyValuePair<string, object?> tenant = Labels.Tenant(communicator.Roster.Membership.Tenant);

    // Programs repeat their calls, so a run of like ones is counted at once.
    private (string Name, string Algorithm, long Count, long Bytes) run = ("", "", 0, 0);

    public void Completed(ScheduleRun execution, long now) =>
        Completed(execution.Rank, new OperationRecord(execution.Operation, execution, now), now);

    public void Completed(CollectiveOperation errand, long now) => Completed(errand.Rank, new OperationRecord(errand, now), now);

    public void Completed(LocalRank rank, in OperationRecord record, long now)
    {
        rank.History.Add(record);
        if (AgentMetrics.Duration.Enabled)
        {
            double seconds = (double)(now - record.Began) / communicator.Time.TimestampFrequency;
            AgentMetrics.Duration.Record(seconds, new("collective", record.Name), tenant);
        }

        if (!AgentMetrics.Operations.Enabled && !AgentMetrics.Bytes.Enabled)
            return;
        if (record.Name != run.Name || record.Algorithm != run.Algorithm)
            CountRun();
        run = (record.Name, record.Algorithm, run.Count + 1, run.Bytes + record.Bytes);
    }

    /// <summary>Notes the operations that a failure is about to end.</summary>
    public void Failed(Error error)
    {
        foreach (LocalRank rank in communicator.Ranks)
        {
            foreach (OperationRecord record in Pending(rank))
                rank.History.Add(record with { Failure = error.Code });
        }
    }

    public void CutOver(CutOutcome outcome)
    {
        AgentMetrics.Pause.Record(outcome.Pause.ToTimeSpan().TotalSeconds, tenant);
        AgentSpans.Cut(communicator.Roster, outcome);
    }

    /// <summary>Brings the counters up to date.</summary>
    public void CountRun()
    {
        if (run.Count == 0)
            return;
        KeyValuePair<string, object?> algorithm = new("algorithm", run.Algorithm == "" ? "none" : run.Algorithm);
        AgentMetrics.Operations.Add(run.Count, algorithm, new("collective", run.Name), tenant);
        AgentMetrics.Bytes.Add(run.Bytes, algorithm, new("collective", run.Name), tenant);
        (run.Count, run.Bytes) = (0, 0);
    }

    /// <summary>A rank's operations that have begun and not ended.</summary>
    public IEnumerable<OperationRecord> Pending(LocalRank rank)
    {
        long now = communicator.Time.GetTimestamp();
        if (rank.Current is { } collective)
            yield return rank.Errand is { } errand ? new(errand, now) : new(collective, rank.Running, now);
        foreach (ScheduleRun message in rank.TagMatcher.Pending)
            yield return new(message.Operation, message, now);
    }
}
