using System.Collections.Concurrent;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>Turns what communicators have recorded into counts, spans and warnings, on a timer of its own.</summary>
internal sealed class TelemetryCollector : IAsyncDisposable
{
    /// <summary>Any job has shorter waits than this, such as while one rank writes a checkpoint.</summary>
    private static readonly TimeSpan NotableStall = TimeSpan.FromSeconds(5);

    private readonly PeriodicTimer timer = new(TimeSpan.FromMilliseconds(200));
    private readonly ConcurrentQueue<Communicator> ended = new();
    private readonly CommunicatorTable communicators;
    private readonly LinkTraffic traffic;
    private readonly ILogger log;
    private readonly Task running;
    private Dictionary<ulong, (ulong Operation, string Call)> warnedOf = [];

    public TelemetryCollector(CommunicatorTable communicators, LinkPool links)
    {
        (this.communicators, traffic, log) = (communicators, new LinkTraffic(links), links.Settings.Log);
        communicators.Ended += ended.Enqueue;
        running = RunAsync();
    }

    /// <summary>Stops after one more round.</summary>
    public async ValueTask DisposeAsync()
    {
        timer.Dispose();
        await running;
    }

    private async Task RunAsync()
    {
        for (bool goesOn = true; goesOn;)
        {
            goesOn = await timer.WaitForNextTickAsync();

            // Listeners are the host program's code, and may throw.
            log.Guard("telemetry", Collect);
        }
    }

    private void Collect()
    {
        Communicator[] started = [.. communicators.Started.Select(host => host.Communicator)];
        WarnOfStalls(started);
        foreach (Communicator communicator in started)
            communicator.Telemetry.Flush(communicator.Failure);
        while (ended.TryDequeue(out Communicator? communicator))
            communicator.Telemetry.Flush(communicator.Failure);
        traffic.Count();
    }

    private void WarnOfStalls(Communicator[] started)
    {
        Dictionary<ulong, (ulong, string)> lasting = [];
        foreach (Communicator communicator in started)
        {
            if (communicator.Stall is not { Age: not null } stall || stall.Age.ToTimeSpan() < NotableStall)
                continue;
            Roster roster = communicator.Roster;
            lasting[roster.Generation] = (stall.Operation, stall.Call);
            if (warnedOf.GetValueOrDefault(roster.Generation) == lasting[roster.Generation])
                continue;
            AgentMetrics.Stalls.Add(1, Labels.Tenant(roster.Membership.Tenant));
            log.Stalled(roster, stall);
        }
        warnedOf = lasting;
    }
}
