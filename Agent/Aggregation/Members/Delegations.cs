using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.Agent.Reconfiguration;
using Tutti.Agent.Tenants;
using Tutti.V1;

namespace Tutti.Agent.Aggregation.Members;

/// <summary>A communicator's <see cref="Delegation"/> for each revision that has aggregators.</summary>
internal sealed class Delegations(Communicator communicator, Tenant tenant, Residents home)
{
    /// <summary>The vote of an agent that has finished all of a revision's collectives.</summary>
    private const ulong Finished = long.MaxValue;

    private readonly Dictionary<long, Delegation> byRevision = [];
    private volatile bool isUsed;

    /// <summary>Reaches a revision's aggregators. The result is the error, if one of them was not reached.</summary>
    /// <exception cref="InvalidDataException">The plan cannot be run.</exception>
    public Task<Error?> OpenAsync(Revision revision)
    {
        if (revision.Aggregation is not { } plan)
            return Task.FromResult<Error?>(null);

        var terms = new AggregationTerms(communicator.Roster.Membership, revision.Number, plan, home.Operators);
        lock (communicator.Gate)
        {
            if (communicator.HasEnded)
                return Task.FromResult<Error?>(null);
            isUsed = true;
            if (!byRevision.TryGetValue(revision.Number, out Delegation? delegation))
                byRevision[revision.Number] = delegation = new Delegation(communicator, revision, terms, tenant, home);
            return delegation.OpenAsync();
        }
    }

    /// <summary>Called under the lock.</summary>
    public Errand? ErrandFor(LocalRank rank, Operation operation, Revision revision) =>
        revision.Aggregation is null ? null : byRevision[revision.Number].ErrandFor(rank, operation);

    public void Receive(int agent, AggregationSignal signal) => communicator.Run(() =>
    {
        if (communicator.HasEnded)
            return;
        if (byRevision.TryGetValue((long)signal.Revision, out Delegation? delegation))
        {
            delegation.Receive(agent, signal);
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
            foreach ((long revision, Delegation delegation) in byRevision)
            {
                if (!communicator.HasEnded && (delegation.IsBusy || IsAhead(revision)))
                    delegation.Review();
                else if (byRevision.Remove(revision))
                    delegation.Dispose();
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
