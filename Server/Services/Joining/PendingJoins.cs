using Microsoft.Extensions.Logging;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Joining;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Tenants;
using Tutti.V1;

namespace Tutti.Server.Services.Joining;

/// <summary>Holds ranks until all of their communicator have joined.</summary>
internal sealed class PendingJoins(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, CommunicatorFormation formation, TenantQuotas quotas,
    ILogger log)
{
    /// <summary>How long a join waits for a close that may be on its way, and frees its rank or quota.</summary>
    public static readonly TimeSpan DepartureWait = TimeSpan.FromSeconds(2);

    /// <summary>How long ranks wait on after a mismatch, in case the right program follows a stray one.</summary>
    public static readonly TimeSpan CorrectionWait = TimeSpan.FromSeconds(3);

    private const int MostWaiting = 1 << 18;
    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromMinutes(5);
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(30);

    private readonly Dictionary<(AgentSession, ulong Ticket), JoiningRank> waiting = [];
    private readonly RendezvousTable meetings = new();

    /// <summary>An empty tenant stands for all.</summary>
    public IEnumerable<Rendezvous> MeetingsOf(string tenant) =>
        meetings.All.Where(rendezvous => tenant == "" || rendezvous.Tenant == tenant);

    public void Join(AgentSession session, RankJoin request)
    {
        if (waiting.ContainsKey((session, request.Ticket)))
            return;

        var joiner = new JoiningRank(session, request);
        Error? refusal = JoinErrors.Invalid(request)
            ?? (session.Aggregator is null ? null : JoinErrors.AtAggregator(session.Peer))
            ?? (waiting.Count >= MostWaiting ? JoinErrors.TooMany(MostWaiting) : null)
            ?? formation.FailIfRepeated(joiner);
        if (refusal is not null)
        {
            Refuse(joiner, refusal);
            return;
        }

        waiting.Add((session, request.Ticket), joiner);

        // Admission begins at once, so that joins keep their order. The loop logs what it throws.
        Task admission = AdmitOrRefuseAsync(joiner);
        if (!admission.IsCompletedSuccessfully)
            loop.Spawn(() => admission);
    }

    public void Withdraw(AgentSession session, ulong ticket)
    {
        if (waiting.TryGetValue((session, ticket), out JoiningRank? joiner))
            Remove(joiner);
        else
            formation.Withdraw(session, ticket);
    }

    /// <summary>Drops an agent's joins. It repeats them when it is back.</summary>
    public void Detach(AgentSession session)
    {
        foreach (JoiningRank joiner in waiting.Values.Where(joiner => joiner.Session == session).ToList())
            Remove(joiner);
        formation.Detach(session);
    }

    private static TimeSpan TimeoutOf(RankJoin request) => request.Timeout is { } timeout
        ? TimeSpan.FromSeconds(Math.Clamp(timeout.ToSeconds(), 0, LongestTimeout.TotalSeconds))
        : DefaultTimeout;

    private bool IsWaiting(JoiningRank joiner) =>
        waiting.GetValueOrDefault((joiner.Session, joiner.Request.Ticket)) == joiner;

    private async Task AdmitOrRefuseAsync(JoiningRank joiner)
    {
        try
        {
            await AdmitAsync(joiner);
        }
        catch (Exception error) when (error is not OperationCanceledException && IsWaiting(joiner))
        {
            Refuse(joiner, CommunicatorErrors.Fault(joiner.Request.Name, error));
            throw;
        }
    }

    private async Task AdmitAsync(JoiningRank joiner)
    {
        // A rank at a detached agent does not count: its job may have been restarted elsewhere.
        bool Holds(Communicator other) => !other.HasEnded && !joiner.IsShrink && other.Job == joiner.Job
            && joiner.Rank < other.Size
            && other.MemberOf(joiner.Rank) is var member && member.OpenRanks.Contains(joiner.Rank)
            && agents.Find(member.Agent) is not null;

        // A rendezvous counts in full from its first rank on, so later ones are never refused.
        Error? OverQuota() =>
            meetings.For(joiner).Length > 0 ? null : quotas.Refusal(joiner, MeetingsOf(joiner.Tenant));

        if (OverQuota() is not null && quotas.HasRunning(joiner.Tenant))
        {
            await communicators.RanksLeft.UntilAsync(() => OverQuota() is null, DepartureWait);
            if (!IsWaiting(joiner))
                return;
        }

        while (communicators.Named(joiner.Tenant, joiner.Request.Name).FirstOrDefault(Holds) is { } older)
        {
            bool left = await older.Changed.UntilAsync(() => !Holds(older), DepartureWait);
            if (!left && IsWaiting(joiner))
                Refuse(joiner, JoinErrors.Duplicate(joiner, older.MemberOf(joiner.Rank).Agent));
            if (!IsWaiting(joiner))
                return;
        }

        if (OverQuota() is { } refusal)
            Refuse(joiner, refusal);
        else
            Seat(joiner);
    }

    private void Seat(JoiningRank joiner)
    {
        Rendezvous[] candidates = meetings.For(joiner);
        if (candidates.Length > 1)
        {
            Refuse(joiner, JoinErrors.SeveralJobs(joiner, candidates));
            return;
        }

        Rendezvous rendezvous = candidates.SingleOrDefault() ?? meetings.Open(joiner, loop.Now);
        Error? refusal = JoinErrors.Mismatch(rendezvous, joiner)
            ?? (rendezvous.Joiners.TryGetValue(joiner.Rank, out JoiningRank? holder)
                ? JoinErrors.Duplicate(joiner, holder.Session.Peer)
                : null);
        if (refusal is not null)
        {
            if (refusal.Code == ErrorCode.Mismatch)
                rendezvous.Dispute ??= After(CorrectionWait, rendezvous, () => Dissolve(rendezvous, joiner.Rank, refusal));
            Refuse(joiner, refusal);
            return;
        }

        rendezvous.Add(joiner);
        joiner.Deadline = After(TimeoutOf(joiner.Request), rendezvous, () => Expire(rendezvous, joiner));
        if (rendezvous.IsComplete && !rendezvous.IsBeingPlanned)
        {
            rendezvous.IsBeingPlanned = true;
            loop.Spawn(() => ConveneAsync(rendezvous));
        }
    }

    /// <summary>Shares a mismatch with those who would otherwise wait for the refused rank in vain.</summary>
    private void Dissolve(Rendezvous rendezvous, uint refusedRank, Error mismatch)
    {
        rendezvous.Dispute = null;
        if (!rendezvous.IsComplete && !rendezvous.Joiners.ContainsKey(refusedRank))
            rendezvous.Joiners.Values.ToList().ForEach(joiner => Refuse(joiner, mismatch));
    }

    private void Expire(Rendezvous rendezvous, JoiningRank joiner)
    {
        if (!IsWaiting(joiner))
            return;

        if (rendezvous.IsComplete)
        {
            // Nobody is missing: the plan is on its way. Look again, in case someone leaves before it comes.
            joiner.Deadline = After(DepartureWait, rendezvous, () => Expire(rendezvous, joiner));
            return;
        }

        // Both meetings keep the note, since the one that times out last finds the other gone.
        foreach (Rendezvous other in meetings.At(joiner).Where(other => other.Job != rendezvous.Job && !joiner.IsShrink))
            (rendezvous.OtherJob, other.OtherJob) = (other.Job ?? "", rendezvous.Job ?? "");
        Refuse(joiner, JoinErrors.Timeout(rendezvous, TimeoutOf(joiner.Request)));
        rendezvous.TimedOut.Add(joiner.Rank);
    }

    private async Task ConveneAsync(Rendezvous rendezvous)
    {
        try
        {
            while (rendezvous.IsComplete)
            {
                JoiningRank[] joiners = [.. rendezvous.Joiners.Values];
                if (JoinErrors.Intolerable(joiners) is { } refusal)
                {
                    Array.ForEach(joiners, joiner => Refuse(joiner, refusal));
                    return;
                }

                DateTimeOffset completed = loop.Now;
                Communicator communicator = await formation.DraftAsync(joiners);
                if (joiners.All(IsWaiting))
                {
                    Array.ForEach(joiners, Remove);
                    await formation.FormAsync(communicator);
                    CommunicatorEvents.Convened(communicator, rendezvous.Since, completed);
                }
            }
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            Fail(rendezvous, error);
            if (error is not Planning.PlanningException)
                throw;
        }
        finally
        {
            rendezvous.IsBeingPlanned = false;
        }
    }

    /// <summary>A timer whose fault refuses the meeting's ranks, which would otherwise have no deadline left.</summary>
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
        foreach (JoiningRank joiner in rendezvous.Joiners.Values.ToList())
            Refuse(joiner, CommunicatorErrors.Fault(rendezvous.Name, cause));
    }

    private void Refuse(JoiningRank joiner, Error error)
    {
        Remove(joiner);
        if (error.Communicator == "")
            error.Communicator = joiner.Request.Name;
        if (error.Code is ErrorCode.Mismatch or ErrorCode.DuplicateRank or ErrorCode.InvalidArgument
            or ErrorCode.InvalidUsage)
            Array.ForEach(meetings.For(joiner), rendezvous => rendezvous.NoteRefusal(JoinErrors.Summary(joiner, error)));
        joiner.Session.Send(new() { JoinRefused = new JoinRefused { Ticket = joiner.Request.Ticket, Error = error } });
        log.JoinRefused(joiner.Request, error);
    }

    private void Remove(JoiningRank joiner)
    {
        joiner.Deadline?.Dispose();
        waiting.Remove((joiner.Session, joiner.Request.Ticket));
        meetings.Remove(joiner);
    }
}
