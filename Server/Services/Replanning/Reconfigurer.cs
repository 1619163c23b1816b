using System.Runtime.CompilerServices;
using System.Threading.RateLimiting;
using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Telemetry;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Replanning;

/// <summary>A plan that is wanted in place of the present one. It has no revision number yet.</summary>
internal sealed record Proposal(Plan Plan, Overrides Overrides, string Reason);

/// <summary>The server's side of hot reconfiguration: prepare, commit, cut, report.</summary>
/// <remarks>
/// Each step is stored before agents hear of it. After a restart, a committed revision is sent again, since some agent
/// may have cut over to it. Any other stored revision has reached no rank, and is dropped.
/// </remarks>
internal sealed class Reconfigurer(
    ControlLoop loop, AggregatorAdmission admission, IStateStore store, TimeSpan prepareTimeout, ILogger log)
{
    public const int MaxQueuedChanges = 16;

    /// <summary>This is longer than agents take to notice that one of them has frozen in the barrier.</summary>
    public static readonly TimeSpan CutTimeout = TimeSpan.FromSeconds(30);

    /// <summary>This is longer than agents take to find a server that has restarted.</summary>
    public static readonly TimeSpan CatchUpTimeout = TimeSpan.FromSeconds(15);

    /// <summary>After the first report of a cut, how long the other agents have to report their pauses.</summary>
    public static readonly TimeSpan ReportTimeout = TimeSpan.FromSeconds(2);

    private readonly ConditionalWeakTable<Communicator, ConcurrencyLimiter> queues = [];

    /// <summary>Tells the agents to drop all that they have reported as prepared after the revision in force.</summary>
    public static void DropPrepared(Communicator communicator)
    {
        foreach (Member member in communicator.ActiveMembers)
        {
            foreach (ulong revision in member.State!.Prepared.Where(each => each > communicator.Current.Plan.Revision))
                communicator.Send(member, DropOrder(communicator, revision));
        }
    }

    /// <summary>Waits for earlier changes, asks for a proposal, and carries it out.</summary>
    /// <param name="communicator">The communicator whose plan is to change.</param>
    /// <param name="propose">Returns null to leave the plan as it is.</param>
    /// <param name="cancellation">Ends the wait in the queue. A change that has begun goes on.</param>
    /// <returns>The operation at which the new plan took over, or null if nothing was proposed.</returns>
    /// <exception cref="RpcException">The new plan is not known to have taken over.</exception>
    public async Task<CutOutcome?> ChangeAsync(
        Communicator communicator, Func<Task<Proposal?>> propose, CancellationToken cancellation)
    {
        using RateLimitLease turn = await queues
            .GetValue(communicator, _ => new(new() { PermitLimit = 1, QueueLimit = MaxQueuedChanges }))
            .AcquireAsync(1, cancellation);
        if (!turn.IsAcquired)
        {
            throw RpcErrors.Of(
                StatusCode.ResourceExhausted,
                $"{MaxQueuedChanges} changes to communicator '{communicator.Name}' are waiting already. " +
                "Try again later.");
        }

        await AwaitCutAsync(communicator);
        await AwaitCatchUpAsync(communicator);
        RequireRunning(communicator);
        if (await propose() is not { } proposal)
            return null;

        cancellation.ThrowIfCancellationRequested();
        RequireRunning(communicator);
        PlanRevision revision = await PrepareAsync(communicator, proposal);
        Commit(communicator, revision);
        await AwaitCutAsync(communicator);
        if (communicator.Current.Plan.Revision != revision.Plan.Revision)
            RequireRunning(communicator);

        await communicator.Changed.UntilAsync(
            () => communicator.HasEnded
                || communicator.ActiveMembers.All(member => member.CutRevision >= revision.Plan.Revision),
            ReportTimeout);
        if (!communicator.HasEnded)
            store.TransactOrDefer(() => store.Save(communicator.Generation, communicator.Current));
        return communicator.Current.Cut.Clone();
    }

    /// <summary>Drops a revision that the server's last run had not committed.</summary>
    public void Recover(Communicator communicator)
    {
        if (communicator.Pending is { Fate: PlanFate.Preparing })
            Drop(communicator, "the server restarted before all agents had prepared it");
    }

    /// <summary>Commits a revision that the store lacks, and that every agent has prepared.</summary>
    public void Resume(Communicator communicator, PlanRevision revision)
    {
        PlanRevision committed = new(revision) { Fate = PlanFate.Committed };
        store.Transact(() =>
        {
            // No revision is offered until the one before it has taken over.
            if (communicator.Pending is { } earlier)
                store.Save(communicator.Generation, new PlanRevision(earlier) { Fate = PlanFate.Adopted });
            store.Save(communicator.Generation, committed);
        });
        communicator.Pending = committed;
        foreach (Member member in communicator.Members.Where(member => member.State?.Cut is not null))
            Observe(communicator, member, member.State!.Cut);
        if (communicator.Pending is not null)
            communicator.Broadcast(CutOrder(communicator, revision.Plan.Revision));
    }

    /// <summary>Applies an agent's report of its latest cut.</summary>
    public void Observe(Communicator communicator, Member member, CutOutcome cut)
    {
        member.CutRevision = Math.Max(member.CutRevision, cut.Revision);
        if (communicator.Pending is { Fate: PlanFate.Committed } pending && pending.Plan.Revision == cut.Revision)
        {
            PlanRevision adopted = new(pending) { Fate = PlanFate.Adopted, Cut = cut };
            Decide(communicator, adopted, $"took over after operation {cut.LastOperation}: {adopted.Reason}");
            (communicator.Current, communicator.Pending) = (adopted, null);
        }
        else if (communicator.Current.Cut is { } known && known.Revision == cut.Revision
            && Comparer<Duration>.Default.Compare(cut.Pause, known.Pause) > 0)
        {
            communicator.Current = new PlanRevision(communicator.Current) { Cut = new(known) { Pause = cut.Pause } };
        }
    }

    /// <summary>Gives a newly attached agent the orders that it may have missed.</summary>
    public void CatchUp(Communicator communicator, AgentSession session, CommunicatorState state)
    {
        PlanRevision? pending = communicator.Pending;
        foreach (ulong revision in state.Prepared.Where(revision => revision != pending?.Plan.Revision).Order())
        {
            // The store still says "committed" while the write of an adoption is deferred.
            if (store.GetPlan(communicator.Generation, revision)?.Fate is PlanFate.Adopted or PlanFate.Committed)
                session.Send(CutOrder(communicator, revision));
            else if (!communicator.IsCatchingUp)
                session.Send(DropOrder(communicator, revision));
        }

        if (pending is not null)
        {
            session.Send(pending.Fate == PlanFate.Committed
                ? CutOrder(communicator, pending.Plan.Revision)
                : PrepareOrder(communicator, pending));
        }
    }

    private static void RequireRunning(Communicator communicator)
    {
        if (communicator.Phase == Phase.Running)
            return;

        throw RpcErrors.Precondition($"Communicator '{communicator.Name}' " + communicator.Phase switch
        {
            Phase.Forming => "is still forming. Try again in a moment.",
            Phase.Closed => "has closed, so its plan cannot change.",
            _ => $"has failed, so its plan cannot change. {communicator.Record.Failure.Message}",
        });
    }

    private static AttachResponse PrepareOrder(Communicator communicator, PlanRevision revision)
    {
        ByteString origin = new PlanRevision
        {
            Created = revision.Created,
            Reason = revision.Reason,
            Overrides = revision.Overrides,
        }.ToByteString();
        var offer = new Prepare { Generation = communicator.Generation, Plan = revision.Plan, Origin = origin };
        return new() { Prepare = offer };
    }

    private static AttachResponse CutOrder(Communicator communicator, ulong revision) =>
        new() { Cut = new Cut { Generation = communicator.Generation, Revision = revision } };

    private static AttachResponse DropOrder(Communicator communicator, ulong revision) =>
        new() { Drop = new Drop { Generation = communicator.Generation, Revision = revision } };

    /// <summary>Waits for the pending revision, since the next cannot be prepared until its cut is known.</summary>
    private static async Task AwaitCutAsync(Communicator communicator)
    {
        if (await communicator.Changed.UntilAsync(
            () => communicator.Pending is null || communicator.HasEnded, CutTimeout))
            return;

        throw RpcErrors.Of(
            StatusCode.DeadlineExceeded,
            $"Revision {communicator.LastRevision} of communicator '{communicator.Name}' is committed, but no agent " +
            $"has reported its cut within {Phrases.Seconds(CutTimeout)}. It takes over once the agents are back in " +
            "touch, and no other change can be made before. See `tutti status`.");
    }

    /// <summary>Waits for every agent's report, since any of them may have been offered the next number.</summary>
    private static async Task AwaitCatchUpAsync(Communicator communicator)
    {
        if (await communicator.Changed.UntilAsync(
            () => !communicator.IsCatchingUp || communicator.HasEnded, CatchUpTimeout))
            return;

        IEnumerable<Peer> absent = communicator.DetachedMembers.Select(member => member.Agent);
        throw RpcErrors.Precondition(
            $"The plan of communicator '{communicator.Name}' cannot change yet: the server has restarted, and must " +
            "first learn from all agents which revisions they hold. " +
            (absent.Any() ? $"It waits for {Phrases.Agents(absent)}." : "Try again in a moment."));
    }

    private async Task<PlanRevision> PrepareAsync(Communicator communicator, Proposal proposal)
    {
        ulong number = ++communicator.LastRevision;
        var revision = new PlanRevision
        {
            Plan = await admission.ReserveAsync(
                communicator.Record, proposal.Overrides, new Plan(proposal.Plan) { Revision = number }),
            Fate = PlanFate.Preparing,
            Created = loop.Now.ToTimestamp(),
            Reason = proposal.Reason,
            Overrides = proposal.Overrides,
        };
        try
        {
            store.Save(communicator.Generation, revision);
        }
        catch
        {
            admission.Abandon(communicator.Generation, number);
            throw;
        }

        communicator.Pending = revision;
        communicator.Broadcast(PrepareOrder(communicator, revision));

        TimeSpan timeout = communicator.ScaleTimeout(prepareTimeout);
        await communicator.AwaitAnswersAsync(number, timeout);
        string? obstacle = (communicator.Rejecter(number), communicator.Undecided(number).ToArray()) switch
        {
            _ when communicator.HasEnded => "the communicator ended",
            ({ } rejecter, _) =>
                $"{Phrases.Agent(rejecter.Agent)} refused it: {rejecter.Answer.Refusal.Message.TrimEnd('.')}",
            (_, [_, ..] silent) => $"no answer came within {Phrases.Seconds(timeout)} from " +
                Phrases.Agents(silent.Select(member => member.Agent)),
            _ => null,
        };
        if (obstacle is null)
            return revision;

        Drop(communicator, obstacle);
        RequireRunning(communicator);
        throw RpcErrors.Precondition(
            $"Revision {number} of communicator '{communicator.Name}' was dropped, as {obstacle}. " +
            $"Revision {communicator.Current.Plan.Revision} stays in force.");
    }

    private void Commit(Communicator communicator, PlanRevision revision)
    {
        PlanRevision committed = new(revision) { Fate = PlanFate.Committed };
        try
        {
            store.Save(communicator.Generation, committed);
        }
        catch
        {
            Drop(communicator, "it could not be stored");
            throw;
        }

        communicator.Pending = committed;
        communicator.Broadcast(CutOrder(communicator, revision.Plan.Revision));
    }

    private void Drop(Communicator communicator, string cause)
    {
        PlanRevision dropped = new(communicator.Pending) { Fate = PlanFate.Dropped };
        communicator.Pending = null;
        communicator.Broadcast(DropOrder(communicator, dropped.Plan.Revision));
        admission.Abandon(communicator.Generation, dropped.Plan.Revision);
        Decide(communicator, dropped, $"dropped, as {cause} ({dropped.Reason})");
    }

    private void Decide(Communicator communicator, PlanRevision revision, string outcome)
    {
        store.TransactOrDefer(() =>
        {
            store.Save(communicator.Generation, revision);
            store.AddEvent("plan", outcome, communicator.Membership, revision.Plan.Revision);
        });
        log.PlanDecided(communicator, revision, outcome, loop.Now);
    }
}
