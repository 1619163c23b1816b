using System.Diagnostics;
using Tutti.Runtime.Telemetry;
using Tutti.Server.Model.Communicators;
using Tutti.V1;

namespace Tutti.Server.Model.Telemetry;

/// <summary>Reports the events of communicators to the log, the metrics and the traces.</summary>
internal static partial class CommunicatorEvents
{
    private static readonly ActivitySource Source = new(ServerMetrics.MeterName);

    public static void JoinRefused(this ILogger log, RankJoin join, Error error)
    {
        ServerMetrics.JoinRefusals.Add(1, Labels.Kind(error.Code), Labels.Tenant(join.Tenant));
        using (log.BeginScope(new LogFields(join.Tenant, join.Name) { ["Rank"] = join.Rank }.With(error)))
            JoinRefused(log, error.Message);
    }

    /// <summary>Reports that a communicator has started, or has failed to.</summary>
    /// <param name="communicator">A communicator that is no longer forming.</param>
    /// <param name="firstJoin">When its first rank joined.</param>
    /// <param name="lastJoin">When its last rank joined.</param>
    public static void FormationEnded(Communicator communicator, DateTimeOffset firstJoin, DateTimeOffset lastJoin)
    {
        bool hasStarted = communicator.Record.Started is not null;
        DateTimeOffset end = (communicator.Record.Started ?? communicator.Record.Ended).ToDateTimeOffset();
        if (hasStarted)
            ServerMetrics.Rendezvous.Record((end - firstJoin).TotalSeconds, Labels.Tenant(communicator.Tenant));
        SendSpan("rendezvous", communicator, revision: 1, firstJoin, end, span =>
        {
            DateTimeOffset planned = communicator.Current.Created.ToDateTimeOffset();
            span.FailedWith(hasStarted ? null : communicator.Record.Failure);
            Source.Send("wait for ranks", span.Context, firstJoin, lastJoin);
            Source.Send("plan", span.Context, lastJoin, planned);
            Source.Send("form", span.Context, planned, end);
        });
    }

    public static void CommunicatorStarted(this ILogger log, Communicator communicator)
    {
        ServerMetrics.Starts.Add(1, Labels.Tenant(communicator.Tenant));
        using (log.BeginScope(new LogFields(communicator.Membership)))
            CommunicatorStarted(log, communicator.Name, communicator.Size, communicator.Generation);
    }

    public static void CommunicatorLearned(this ILogger log, Communicator communicator, Peer source)
    {
        using (log.BeginScope(new LogFields(communicator.Membership)))
            CommunicatorLearned(log, communicator.Name, source.Name);
    }

    public static void CommunicatorClosed(this ILogger log, Communicator communicator)
    {
        using (log.BeginScope(new LogFields(communicator.Membership)))
            CommunicatorClosed(log, communicator.Name);
    }

    public static void CommunicatorFailed(this ILogger log, Communicator communicator, Error error)
    {
        ServerMetrics.Failures.Add(1, Labels.Kind(error.Code), Labels.Tenant(communicator.Tenant));
        using (log.BeginScope(new LogFields(communicator.Membership).With(error)))
            CommunicatorFailed(log, communicator.Name, error.Message);
    }

    /// <summary>Reports that a revision has taken over, or was dropped.</summary>
    public static void PlanDecided(
        this ILogger log, Communicator communicator, PlanRevision revision, string outcome, DateTimeOffset now)
    {
        bool isAdopted = revision.Fate == PlanFate.Adopted;
        DateTimeOffset offered = revision.Created.ToDateTimeOffset();
        KeyValuePair<string, object?> fate = new("outcome", isAdopted ? "adopted" : "dropped");
        ServerMetrics.Reconfigurations.Add(1, fate, Labels.Tenant(communicator.Tenant));
        ServerMetrics.Reconfiguration.Record((now - offered).TotalSeconds, fate, Labels.Tenant(communicator.Tenant));
        SendSpan("reconfigure", communicator, revision.Plan.Revision, offered, now, span => span
            .SetTag("tutti.reason", revision.Reason)
            .SetStatus(isAdopted ? ActivityStatusCode.Unset : ActivityStatusCode.Error, outcome));
        using (log.BeginScope(new LogFields(communicator.Membership).With(revision.Cut?.LastOperation ?? 0, [])))
            PlanDecided(log, communicator.Name, revision.Plan.Revision, outcome);
    }

    private static void SendSpan(
        string name, Communicator communicator, ulong revision, DateTimeOffset start, DateTimeOffset end,
        Action<Activity> describe)
    {
        if (!Source.HasListeners())
            return;
        Source.Send(name, Spans.OfPlan(communicator.Membership, revision), start, end, span =>
            describe(span.About(communicator.Membership).SetTag("tutti.revision", (long)revision)));
    }

    [LoggerMessage(4, LogLevel.Information, "A join was refused: {Cause}")]
    private static partial void JoinRefused(ILogger log, string cause);

    [LoggerMessage(5, LogLevel.Information,
        "Communicator {Communicator} started: {Ranks} ranks, generation {Generation}")]
    private static partial void CommunicatorStarted(ILogger log, string communicator, int ranks, ulong generation);

    [LoggerMessage(41, LogLevel.Warning,
        "Communicator {Communicator} was missing from the server's state, and is learned from agent {Agent}")]
    private static partial void CommunicatorLearned(ILogger log, string communicator, string agent);

    [LoggerMessage(6, LogLevel.Information, "Communicator {Communicator} closed")]
    private static partial void CommunicatorClosed(ILogger log, string communicator);

    [LoggerMessage(7, LogLevel.Warning, "Communicator {Communicator} failed: {Cause}")]
    private static partial void CommunicatorFailed(ILogger log, string communicator, string cause);

    [LoggerMessage(8, LogLevel.Information, "Communicator {Communicator}, plan {Revision}: {Outcome}")]
    private static partial void PlanDecided(ILogger log, string communicator, ulong revision, string outcome);
}
