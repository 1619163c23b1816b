using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Checks the age of each pending call, and reports those that have stalled or timed out.</summary>
internal sealed class Watchdog(
    ProgressEngine engine, MembershipView membership, FailureReporter failures, CloseProtocol close,
    FailurePolicy policy)
{
    private static readonly TimeSpan StallAge = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan ReportInterval = TimeSpan.FromSeconds(1);

    /// <summary>By this age of a stalled call, a diagnosis has named any field that ranks disagree on.</summary>
    private static readonly TimeSpan DiagnosedAge = TimeSpan.FromMilliseconds(1300);

    private readonly Roster roster = membership.Roster;

    // When each stalled collective was last reported. Ranks can stall in different ones, and any may be the cause.
    private readonly Dictionary<long, long> reported = [];

    // For each local rank, the collective that it last reported, and the traffic that had come from the awaited ranks.
    private readonly Dictionary<int, (long Operation, long Traffic)> progress = [];

    /// <summary>The send or receive that has waited longest, if it has waited long.</summary>
    public Stall? Stall { get; private set; }

    public void Check(LocalRank[] ranks)
    {
        Stall = null;
        foreach ((long operation, long when) in reported)
        {
            if (engine.Time.GetElapsedTime(when) >= ReportInterval)
                reported.Remove(operation);
        }
        foreach (LocalRank rank in failures.IsFailing ? [] : ranks)
        {
            if (rank.Collectives.Current is { } call)
                CheckCollective(rank, call);
            foreach (Operation message in rank.Messages.ToArray())
                CheckMessage(message);
        }
    }

    private void CheckCollective(LocalRank rank, PendingCall call)
    {
        TimeSpan age = engine.Time.GetElapsedTime(call.Since);
        bool hasExpired = age >= call.Timeout;
        if (!hasExpired && age < StallAge)
            return;

        int[] awaited = [.. rank.Collectives.Running?.Awaited ?? []];
        Farewell? gone = awaited.Select(membership.Drained).FirstOrDefault(farewell => farewell is not null);
        if ((long?)gone?.Operations < call.Number)
        {
            failures.Report(roster.Left(gone!, call.Number));
        }
        else if (gone is not null && (hasExpired || age >= DiagnosedAge))
        {
            failures.Report(roster.MismatchWithDeparted(call.Number, call.Signature, rank.Number, (int)gone.Rank));
        }
        else if (hasExpired || reported.TryAdd(call.Number, engine.Time.GetTimestamp()))
        {
            var suspicion = new Suspicion
            {
                Operation = (ulong)call.Number,
                Age = Duration.FromTimeSpan(hasExpired ? call.Timeout : age),
                Awaited = { awaited.Select(peer => (uint)peer) },
                Stuck = IsStuck(rank.Number, call.Number, awaited),
            };
            if (hasExpired)
                suspicion.ExpiredRank = (uint)rank.Number;
            failures.AskForDiagnosis(suspicion, isFatal: hasExpired);
        }
    }

    private bool IsStuck(int rank, long operation, int[] awaited)
    {
        (long, long) before = progress.GetValueOrDefault(rank);
        progress[rank] = (operation, awaited.Sum(close.TrafficFrom));
        return progress[rank] == before && !awaited.All(roster.IsLocal);
    }

    private void CheckMessage(Operation message)
    {
        policy.CheckPeer(message);
        if (message.HasEnded || !message.Awaited.Any())
            return;

        PendingCall call = message.Call;
        TimeSpan age = engine.Time.GetElapsedTime(call.Since);
        if (age >= call.Timeout)
        {
            failures.Report(roster.MessageTimedOut(message.Rank, call));
        }
        else if (age >= (Stall?.Age.ToTimeSpan() ?? ReportInterval))
        {
            Stall = new Stall
            {
                Call = $"{call.Kind.ToString().ToLowerInvariant()} by rank {message.Rank} " +
                    $"of a {call.Signature}, tag {call.Tag}",
                Age = Duration.FromTimeSpan(age),
                WaitingFor = { roster.Culprit(call.Peer) },
            };
        }
    }
}
