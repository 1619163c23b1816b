using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Joining;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Recovery;
using Tutti.Server.Services.Tenants;
using Tutti.V1;

namespace Tutti.Server.Services.Joining;

/// <summary>Holds joining ranks until all ranks of their communicator have joined.</summary>
internal sealed class PendingJoins(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, CommunicatorFormation formation,
    TenantQuotas quotas, PlanFetcher fetcher, ILogger log)
{
    /// <summary>How long a join waits for a close that may be on its way and would free its rank or quota.</summary>
    public static readonly TimeSpan DepartureGrace = TimeSpan.FromSeconds(2);

    /// <summary>How long ranks keep waiting after a mismatch, in case the right program follows a stray one.</summary>
    public static readonly TimeSpan MismatchGrace = TimeSpan.FromSeconds(3);

    private const int MaxWaitingRanks = 1 << 18;
    private static readonly TimeSpan LearningGrace = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan MaxTimeout = TimeSpan.FromDays(30);

    private readonly Dictionary<(AgentSession, ulong Ticket), JoiningRank> waiting = [];
    private readonly RendezvousTable pending = new();
    private readonly ShrinkMonitor shrinks = new(loop, agents, communicators);

    /// <summary>Lists a tenant's open rendezvous. An empty tenant stands for all.</summary>
    public IEnumerable<Rendezvous> RendezvousOf(string tenant) =>
        pending.All.Where(rendezvous => tenant == "" || rendezvous.Tenant == tenant);

    public void Join(AgentSession session, RankJoin request)
    {
        if (waiting.ContainsKey((session, request.Ticket)))
            return;

        var joining = new JoiningRank(session, request);
        Error? refusal = JoinErrors.Invalid(request)
            ?? (session.Aggregator is null ? null : JoinErrors.AtAggregator(session.Peer))
            ?? (waiting.Count >= MaxWaitingRanks ? JoinErrors.TooMany(MaxWaitingRanks) : null)
            ?? formation.FailIfRepeated(joining);
        if (refusal is not null)
        {
            Refuse(joining, refusal);
            return;
        }

        waiting.Add((session, request.Ticket), joining);

        // Admission begins synchronously, so that joins keep their order. The loop logs its exceptions.
        Task admission = AdmitOrRefuseAsync(joining);
        if (!admission.IsCompletedSuccessfully)
            loop.Spawn(() => admission);
    }

    public void Withdraw(AgentSession session, ulong ticket)
    {
        if (waiting.TryGetValue((session, ticket), out JoiningRank? joining))
            Remove(joining);
        else
            formation.Withdraw(session, ticket);
    }

    /// <summary>Drops an agent's joins. The agent repeats them when it attaches again.</summary>
    public void Detach(AgentSession session)
    {
        foreach (JoiningRank joining in waiting.Values.Where(joining => joining.Session == session).ToList())
            Remove(joining);
        formation.Detach(session);
    }

    private static TimeSpan TimeoutOf(RankJoin request) => request.Timeout is { } timeout
        ? TimeSpan.FromSeconds(Math.Clamp(timeout.ToSeconds(), 0, MaxTimeout.TotalSeconds))
        : DefaultTimeout;

    private bool IsWaiting(JoiningRank joining) =>
        waiting.GetValueOrDefault((joining.Session, joining.Request.Ticket)) == joining;

    private async Task AdmitOrRefuseAsync(JoiningRank joining)
    {
        try
        {
            await AdmitAsync(joining);
        }
        catch (Exception error) when (error is not OperationCanceledException && IsWaiting(joining))
        {
            Refuse(joining, CommunicatorErrors.Fault(joining.Request.Name, error));
            throw;
        }
    }

    private async Task AdmitAsync(JoiningRank joining)
    {
        // A rank at a detached agent does not count: its job may have been restarted elsewhere.
        bool Holds(Communicator other) => !other.HasEnded && !joining.IsShrink && other.Job == joining.Job
            && joining.Rank < other.Size
            && other.MemberOf(joining.Rank) is var member && member.OpenRanks.Contains(joining.Rank)
            && agents.Find(member.Agent) is not null;

        // A rendezvous counts in full from its first rank on, so later ones are never refused.
        Error? OverQuota() =>
            pending.For(joining).Length > 0 ? null : quotas.Check(joining, RendezvousOf(joining.Tenant));

        // A communicator that the server is just learning may hold the rank or the quota.
        if (!fetcher.IsIdle)
        {
            await fetcher.Ended.UntilAsync(() => fetcher.IsIdle, LearningGrace);
            if (!IsWaiting(joining))
                return;
        }

        if (OverQuota() is not null && quotas.HasRunning(joining.Tenant))
        {
            await communicators.RanksLeft.UntilAsync(() => OverQuota() is null, DepartureGrace);
            if (!IsWaiting(joining))
                return;
        }

        while (communicators.Named(joining.Tenant, joining.Request.Name).FirstOrDefault(Holds) is { } older)
        {
            bool left = await older.Changed.UntilAsync(() => !Holds(older), DepartureGrace);
            if (!left && IsWaiting(joining))
                Refuse(joining, JoinErrors.Duplicate(joining, older.MemberOf(joining.Rank).Agent));
            if (!IsWaiting(joining))
                return;
        }

        if (OverQuota() is { } refusal)
            Refuse(joining, refusal);
        else
            Enqueue(joining);
    }

    private void Enqueue(JoiningRank joining)
    {
        Rendezvous[] candidates = pending.For(joining);
        if (candidates.Length > 1)
        {
            Refuse(joining, JoinErrors.SeveralJobs(joining, candidates));
            return;
        }

        Rendezvous rendezvous = candidates.SingleOrDefault() ?? pending.Open(joining, loop.Now);
        Error? refusal = JoinErrors.Mismatch(rendezvous, joining)
            ?? (rendezvous.Ranks.TryGetValue(joining.Rank, out JoiningRank? holder)
                ? JoinErrors.Duplicate(joining, holder.Session.Peer)
                : null);
        if (refusal is not null)
        {
            if (refusal.Code == ErrorCode.Mismatch)
                rendezvous.MismatchTimer ??=
                    After(MismatchGrace, rendezvous, () => RefuseAllOnMismatch(rendezvous, joining.Rank, refusal));
            Refuse(joining, refusal);
            return;
        }

        rendezvous.Add(joining);
        joining.Deadline = After(TimeoutOf(joining.Request), rendezvous, () => Expire(rendezvous, joining));
        FormIfComplete(rendezvous);
        if (candidates is [] && rendezvous.Shrink is not null)
            loop.Spawn(() => shrinks.WatchAsync(rendezvous, Refuse, () => FormIfComplete(rendezvous)));
    }

    private void FormIfComplete(Rendezvous rendezvous)
    {
        if (rendezvous.IsComplete && !rendezvous.IsBeingPlanned)
        {
            rendezvous.IsBeingPlanned = true;
            loop.Spawn(() => FormAsync(rendezvous));
        }
    }

    /// <summary>
    /// Fails the waiting ranks with the mismatch, since they would otherwise wait for the refused rank in vain.
    /// </summary>
    private void RefuseAllOnMismatch(Rendezvous rendezvous, uint refusedRank, Error mismatch)
    {
        rendezvous.MismatchTimer = null;
        if (!rendezvous.IsComplete && !rendezvous.Ranks.ContainsKey(refusedRank))
            rendezvous.Ranks.Values.ToList().ForEach(joining => Refuse(joining, mismatch));
    }

    private void Expire(Rendezvous rendezvous, JoiningRank joining)
    {
        if (!IsWaiting(joining))
            return;

        if (rendezvous.IsComplete)
        {
            // All ranks have joined and the plan is being made. Check again later, in case a rank leaves meanwhile.
            joining.Deadline = After(DepartureGrace, rendezvous, () => Expire(rendezvous, joining));
            return;
        }

        // Each rendezvous notes the other, since the one that times out last would find the other gone.
        foreach (var other in pending.At(joining).Where(each => each.Job != rendezvous.Job && !joining.IsShrink))
            (rendezvous.OtherJob, other.OtherJob) = (other.Job ?? "", rendezvous.Job ?? "");
        Refuse(joining, JoinErrors.Timeout(rendezvous, TimeoutOf(joining.Request)));
        rendezvous.Excused.Add(joining.Rank);
    }

    private async Task FormAsync(Rendezvous rendezvous)
    {
        try
        {
            while (rendezvous.IsComplete)
            {
                JoiningRank[] ranks = rendezvous.Survivors ?? [.. rendezvous.Ranks.Values];
                if (JoinErrors.CheckTolerance(ranks) is { } refusal)
                {
                    Array.ForEach(ranks, joining => Refuse(joining, refusal));
                    return;
                }

                DateTimeOffset completed = loop.Now;
                Communicator communicator = await formation.DraftAsync(ranks);
                if (ranks.All(IsWaiting))
                {
                    Array.ForEach(ranks, Remove);
                    await formation.FormAsync(communicator);
                    CommunicatorEvents.FormationEnded(communicator, rendezvous.Since, completed);
                }
            }
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            Fail(rendezvous, error);
            if (error is not (Planning.PlanningException or StoreException))
                throw;
        }
        finally
        {
            rendezvous.IsBeingPlanned = false;
        }
    }

    /// <summary>
    /// Starts a timer. If its work throws, the waiting ranks are refused, since they would have no deadline left.
    /// </summary>
    private IDisposable After(TimeSpan delay, Rendezvous rendezvous, Action work) => loop.After(delay, () =>
    {
        try
        {
            work();
        }
        catch (Exception error)
        {
            Fail(rendezvous, error);
            throw;
        }
    });

    private void Fail(Rendezvous rendezvous, Exception cause)
    {
        foreach (JoiningRank joining in rendezvous.Ranks.Values.ToList())
            Refuse(joining, CommunicatorErrors.Fault(rendezvous.Name, cause));
    }

    private void Refuse(JoiningRank joining, Error error)
    {
        Remove(joining);
        if (error.Communicator == "")
            error.Communicator = joining.Request.Name;
        if (error.Code is ErrorCode.Mismatch or ErrorCode.DuplicateRank or ErrorCode.InvalidArgument
            or ErrorCode.InvalidUsage)
            Array.ForEach(pending.For(joining), each => each.NoteRefusal(JoinErrors.Summary(joining, error)));
        joining.Session.Send(new() { JoinRefused = new() { Ticket = joining.Request.Ticket, Error = error } });
        log.JoinRefused(joining.Request, error);
    }

    private void Remove(JoiningRank joining)
    {
        joining.Deadline?.Dispose();
        waiting.Remove((joining.Session, joining.Request.Ticket));
        pending.Remove(joining);
    }
}
