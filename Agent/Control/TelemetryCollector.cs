using System.Collections.Concurrent;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>Turns what communicators have noted into counts, spans and warnings, on a timer of its own.</summary>
internal sealed class TelemetryCollector(CommunicatorTable communicators)
{
    /// <summary>Shorter waits are the stuff of any job, such as while one rank writes a checkpoint.</summary>
    private static readonly TimeSpan NotableStall = TimeSpan.FromSeconds(5);

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(200);

    private readonly LinkTraffic traffic = new(communicators.Links);
    private readonly ConcurrentQueue<Communicator> ended = new();
    private Dictionary<ulong, (ulong Operation, string Call)> warnedOf = [];

    public TraceArchive Archive { get; } = new(communicators);

    /// <summary>Takes a last look at a communicator, in the next round.</summary>
    public void Retire(Communicator communicator)
    {
        Archive.Keep(communicator);
        ended.Enqueue(communicator);
    }

    /// <summary>Starts the rounds. The result stops them, after one more.</summary>
    public Func<ValueTask> Start()
    {
        var timer = new PeriodicTimer(Interval);
        Task running = RunAsync(timer);
        return async () =>
        {
            timer.Dispose();
            await running;
        };
    }

    private static void Collect(Communicator communicator)
    {
        lock (communicator.Gate)
            communicator.Journal.CountRun();
        foreach (LocalRank rank in AgentSpans.AreWanted ? communicator.Ranks : [])
        {
            OperationRecord[] news;
            lock (communicator.Gate)
                news = rank.History.TakeNew();
            AgentSpans.Operations(communicator, rank.Number, news);
        }
    }

    private async Task RunAsync(PeriodicTimer timer)
    {
        for (bool goesOn = true; goesOn;)
        {
            goesOn = await timer.WaitForNextTickAsync();
            try
            {
                Communicator[] running = [.. communicators.Started.Select(resident => resident.Communicator)];
                WarnOfStalls(running);
                Array.ForEach(running, Collect);
                while (ended.TryDequeue(out Communicator? communicator))
                    Collect(communicator);
                traffic.Count();
            }
            catch (Exception error)
            {
                // Listeners are the host program's code.
                communicators.Log.Fault("telemetry", error);
            }
        }
    }

    private void WarnOfStalls(Communicator[] running)
    {
        Dictionary<ulong, (ulong, string)> lasting = [];
        foreach (Communicator communicator in running)
        {
            Stall? stall;
            lock (communicator.Gate)
                stall = communicator.Stall;
            if (stall?.Age is null || stall.Age.ToTimeSpan() < NotableStall)
                continue;

            Roster roster = communicator.Roster;
            lasting[roster.Generation] = (stall.Operation, stall.Call);
            if (warnedOf.GetValueOrDefault(roster.Generation) == lasting[roster.Generation])
                continue;
            AgentMetrics.Stalls.Add(1, Labels.Tenant(roster.Membership.Tenant));
            communicators.Log.Stalled(roster, stall);
        }

        warnedOf = lasting;
    }
}
