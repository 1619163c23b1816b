using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.V1;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>A communicator's <see cref="AggregationClient"/> for each revision that has aggregators.</summary>
internal sealed class AggregationDriver(Communicator communicator, Tenant tenant, CommunicatorTable home)
{
    /// <summary>The vote of an agent that has finished all of a revision's collectives.</summary>
    private const ulong Finished = long.MaxValue;

    private readonly Dictionary<long, AggregationClient> byRevision = [];
    private volatile bool isUsed;

    /// <summary>Reaches a revision's aggregators. The result is the error, if one of them was not reached.</summary>
    /// <exception cref="InvalidDataException">The plan cannot be run.</exception>
    public Task<Error?> OpenAsync(Revision revision)
    {
        if (revision.Aggregation is not { } wire)
            return Task.FromResult<Error?>(null);

        var plan = new AggregationPlan(communicator.Roster.Membership, revision.Number, wire, home.Operators);
        lock (communicator.Gate)
        {
            if (communicator.HasEnded)
                return Task.FromResult<Error?>(null);
            isUsed = true;
            if (!byRevision.TryGetValue(revision.Number, out AggregationClient? client))
                byRevision[revision.Number] = client = new AggregationClient(communicator, revision, plan, tenant, home);
            return client.OpenAsync();
        }
    }

    /// <summary>Called under the lock.</summary>
    public CollectiveOperation? ErrandFor(LocalRank rank, PendingCall operation, Revision revision) =>
        revision.Aggregation is null ? null : byRevision[revision.Number].ErrandFor(rank, operation);

    public void Receive(int agent, AggregationSignal signal) => communicator.Run(() =>
    {
        if (communicator.HasEnded)
            return;
        if (byRevision.TryGetValue((long)signal.Revision, out AggregationClient? client))
        {
            client.Receive(agent, signal);
        }
        else if (signal is { HasRetreatAfter: true, RetreatAfter: < Finished })
        {
            var vote = new AggregationSignal { Revision = signal.Revision, RetreatAfter = Finished };
            communicator.Signal(agent, new SignalRequest { Aggregation = vote });
        }
    });

    /// <summary>Closes those that no collective will need any more.</summary>
    public void Tick()
    {
        if (!isUsed)
            return;
        communicator.Run(() =>
        {
            foreach ((long revision, AggregationClient client) in byRevision)
            {
                if (!communicator.HasEnded && (client.IsBusy || IsAhead(revision)))
                    client.Review();
                else if (byRevision.Remove(revision))
                    client.Dispose();
            }
        });
    }

    /// <summary>Whether some rank may yet launch a collective under a revision.</summary>
    private bool IsAhead(long revision)
    {
        Cutover cutover = communicator.Cutover;
        return revision >= cutover.Latest.Number
            ? revision == cutover.Latest.Number || cutover.Prepared.Contains(revision)
            : communicator.Ranks.Any(rank =>
                !rank.HasLeft && !(cutover.RevisionFor(rank.Launched + 1)?.Number > revision));
    }
}
