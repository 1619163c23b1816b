using Tutti.Agent.Calls;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Telemetry;

/// <summary>Records one rank's calls, under the communicator's lock. Telemetry adds nothing else to a call.</summary>
internal sealed class RankJournal(Roster roster, int rank, long timestampFrequency)
{
    private readonly KeyValuePair<string, object?> tenant = Labels.Tenant(roster.Membership.Tenant);

    // Programs repeat their calls, so a run of like calls is added to the counters at once.
    private (string Name, string Algorithm, long Count, long Bytes) run = ("", "", 0, 0);

    public RankHistory History { get; } = new(rank);

    /// <summary>The calls that have succeeded since the last heartbeat, and their bytes.</summary>
    public (long Calls, long Bytes) Load { get; set; }

    public void Succeeded(PendingCall call, in OperationRecord record)
    {
        History.Add(record);
        Load = (Load.Calls + 1, Load.Bytes + Math.Max(call.InputBytes(rank), call.OutputBytes(rank)));
        if (AgentMetrics.Duration.Enabled)
        {
            double seconds = (double)(record.Ended - record.Began) / timestampFrequency;
            AgentMetrics.Duration.Record(seconds, new("collective", record.Name), tenant);
        }
        if (!AgentMetrics.Operations.Enabled && !AgentMetrics.Bytes.Enabled)
            return;
        if (record.Name != run.Name || record.Algorithm != run.Algorithm)
            Flush();
        run = (record.Name, record.Algorithm, run.Count + 1, run.Bytes + record.Bytes);
    }

    public void Failed(in OperationRecord record, Error error) => History.Add(record with { Failure = error.Code });

    /// <summary>Brings the counters up to date.</summary>
    public void Flush()
    {
        if (run.Count == 0)
            return;
        KeyValuePair<string, object?> algorithm = new("algorithm", run.Algorithm == "" ? "none" : run.Algorithm);
        AgentMetrics.Operations.Add(run.Count, algorithm, new("collective", run.Name), tenant);
        AgentMetrics.Bytes.Add(run.Bytes, algorithm, new("collective", run.Name), tenant);
        (run.Count, run.Bytes) = (0, 0);
    }
}
