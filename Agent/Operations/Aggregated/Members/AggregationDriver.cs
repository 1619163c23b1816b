using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Aggregated.Streams;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Keeps a communicator's <see cref="AggregationClient"/> for each revision that has aggregators.</summary>
internal sealed class AggregationDriver(
    ProgressEngine engine, MembershipView membership, MemberSignals signals, IFailureReporter failures,
    Cutover cutover, AggregationServices services)
{
    /// <summary>The fallback vote of an agent that has finished all of a revision's collectives.</summary>
    private const ulong Finished = long.MaxValue;

    private readonly Dictionary<long, AggregationClient> clients = [];

    // The revisions on which this agent has voted after closing their clients.
    private readonly HashSet<ulong> finished = [];

    /// <summary>Connects to a revision's aggregators, and returns any error. Called outside the lock.</summary>
    /// <exception cref="InvalidDataException">The plan cannot be run.</exception>
    public async Task<Error?> OpenAsync(Revision revision)
    {
        if (revision.Aggregation is not { } wire)
            return null;
        var plan = new AggregationPlan(membership.Roster.Membership, revision.Number, wire, services.Operators);
        AggregationClient? client = null;
        engine.RunUnlessEnded(() => client = clients.GetValueOrDefault(revision.Number)
            ?? (clients[revision.Number] = new(plan, revision.Plan, engine, membership, signals, failures, services)));
        return client is null ? null : await client.WaitUntilOpenAsync();
    }

    public CollectiveOperation? TrySelect(Launch launch) =>
        launch.Revision.Aggregation is null ? null : clients[launch.Revision.Number].TrySelect(launch);

    public void Receive(int agent, SignalRequest request)
    {
        if (request.Aggregation is not { } signal)
            return;
        if (clients.TryGetValue((long)signal.Revision, out AggregationClient? client))
            client.Receive(agent, signal);
        else if (signal is { HasRetreatAfter: true, RetreatAfter: < Finished } && finished.Add(signal.Revision))
            signals.Publish(new AggregationSignal { Revision = signal.Revision, RetreatAfter = Finished });
        if (signal.Packet is not null)
            signals.CountPacket(agent);
    }

    /// <summary>Closes the clients that no collective will need any more.</summary>
    public void Tick()
    {
        foreach ((long revision, AggregationClient client) in clients)
        {
            if (!engine.HasEnded && (client.IsBusy || cutover.MayUse(revision)))
                client.Advance();
            else if (clients.Remove(revision))
                client.Dispose();
        }
    }
}
