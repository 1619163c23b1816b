using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Finds out why a collective does not end, by asking every agent what its ranks have called.</summary>
/// <remarks>
/// On the wire, a <see cref="Suspicion"/> asks the leading agent for a diagnosis, an <see cref="Inquiry"/> is the
/// leader's question, and a <see cref="Testimony"/> is an agent's answer.
/// </remarks>
/// <param name="engine">The communicator's engine.</param>
/// <param name="membership">Says which agents can still be asked.</param>
/// <param name="router">Carries questions and answers.</param>
/// <param name="lifecycle">Takes the error, if the diagnosis finds one.</param>
/// <param name="localCalls">Gives what the local ranks have called as a collective.</param>
internal sealed class StallDiagnosis(
    ProgressEngine engine, MembershipView membership, SignalRouter router, ILifecycle lifecycle,
    Func<long, IEnumerable<RankCall>> localCalls)
{
    /// <summary>How long to wait for late ranks and silent agents. More calls show the odd one better.</summary>
    private static readonly TimeSpan Timeout = TimeSpan.FromMilliseconds(500);

    /// <summary>
    /// All agents report a stall, and one inquiry serves those that come within this time. It is less than the age at
    /// which a call is reported, so that inquiry has seen the call.
    /// </summary>
    private static readonly TimeSpan InquiryInterval = TimeSpan.FromMilliseconds(400);

    private static readonly TimeSpan StallLifetime = TimeSpan.FromSeconds(2);

    private readonly Dictionary<long, Diagnosis> open = [], recent = [];
    private readonly Roster roster = membership.Roster;
    private (Stall Stall, long When)? latest;

    /// <summary>The collective that was lately found waiting: for ranks that have not called it, or for data.</summary>
    public Stall? Stall =>
        latest is var (stall, when) && engine.Time.GetElapsedTime(when) < StallLifetime ? stall : null;

    public void Begin(Suspicion suspicion)
    {
        long operation = (long)suspicion.Operation;
        if (suspicion is { Age: not null, HasExpiredRank: false } && recent.TryGetValue(operation, out Diagnosis? last))
        {
            if (suspicion.Stuck && last.Missing is [])
                Show(last, suspicion);
            return;
        }

        bool isNew = !open.TryGetValue(operation, out Diagnosis? diagnosis);
        diagnosis ??= open[operation] = new Diagnosis(suspicion, engine.Time.GetTimestamp());
        if (suspicion.HasExpiredRank && !diagnosis.Suspicion.HasExpiredRank)
            diagnosis.Suspicion = suspicion;
        diagnosis.Add(suspicion.Calls);
        if (isNew)
            AskAll(diagnosis);
    }

    public void Answer(int leader, Inquiry inquiry)
    {
        var testimony = new Testimony { Operation = inquiry.Operation };
        testimony.Calls.Add(localCalls((long)inquiry.Operation));
        router.Reply(leader, new SignalRequest { Testimony = testimony });
    }

    /// <summary>Repeats the open inquiries, whose answers may have been lost.</summary>
    public void AskAgain()
    {
        foreach (Diagnosis diagnosis in open.Values)
            AskAll(diagnosis);
    }

    public void OnAnswer(int agent, Testimony testimony)
    {
        if (!open.TryGetValue((long)testimony.Operation, out Diagnosis? diagnosis))
            return;
        diagnosis.Add(testimony.Calls);
        if (diagnosis.Silent.Remove(agent) && diagnosis.Silent.Count == 0)
            Conclude(diagnosis, isFinal: false);
    }

    public void Tick()
    {
        foreach ((long operation, Diagnosis diagnosis) in recent)
        {
            if (engine.Time.GetElapsedTime(diagnosis.Began) >= InquiryInterval)
                recent.Remove(operation);
        }
        foreach (Diagnosis diagnosis in open.Values.ToArray())
        {
            if (engine.Time.GetElapsedTime(diagnosis.Began) >= Timeout)
                Conclude(diagnosis, isFinal: true);
            else if (diagnosis.Silent.Count == 0)
                AskAll(diagnosis);
        }
    }

    /// <summary>The best error that this agent can give by itself, for when the leader does not answer.</summary>
    public Error DiagnoseAlone(Suspicion suspicion)
    {
        var diagnosis = new Diagnosis(suspicion, began: 0);
        diagnosis.Add(suspicion.Calls.Concat(localCalls(diagnosis.Operation)));
        return ErrorOf(diagnosis)
            ?? roster.Fault(roster.Self, "got frames in which one rank made two calls of one number");
    }

    private void AskAll(Diagnosis diagnosis)
    {
        diagnosis.Silent.Clear();
        diagnosis.Silent.UnionWith(roster.Peers.Where(membership.HasOpenRanks).Append(roster.Self));
        router.Broadcast(new SignalRequest { Inquiry = new Inquiry { Operation = diagnosis.Suspicion.Operation } });
    }

    private void Conclude(Diagnosis diagnosis, bool isFinal)
    {
        diagnosis.Missing = MissingRanks(diagnosis);
        Error? error = ErrorOf(diagnosis);
        if (error?.Code == ErrorCode.Mismatch && diagnosis.Missing is not [] && !isFinal)
            return;

        open.Remove(diagnosis.Operation);
        recent[diagnosis.Operation] = diagnosis;
        if (error is not null)
            lifecycle.Fail(error);
        else if (diagnosis.Missing is not [] || diagnosis.Suspicion.Stuck)
            Show(diagnosis, diagnosis.Suspicion);
    }

    private void Show(Diagnosis diagnosis, Suspicion suspicion)
    {
        if (Stall?.Operation < suspicion.Operation)
            return;
        var stall = new Stall { Operation = suspicion.Operation, Call = diagnosis.Call, Age = suspicion.Age };
        stall.WaitingFor.Add(diagnosis.Missing is []
            ? suspicion.Awaited.Distinct().Order().Select(rank => roster.Culprit((int)rank))
            : diagnosis.Missing);
        latest = (stall, engine.Time.GetTimestamp());
    }

    private Error? ErrorOf(Diagnosis diagnosis)
    {
        Suspicion suspicion = diagnosis.Suspicion;
        if (roster.Mismatch(diagnosis.Operation, diagnosis.Calls.Values) is { } mismatch)
            return mismatch;
        if (!suspicion.HasExpiredRank)
            return null;

        Culprit[] culprits = MissingRanks(diagnosis) is { Length: > 0 } missing
            ? missing
            : [.. suspicion.Awaited.DefaultIfEmpty(suspicion.ExpiredRank).Select(rank => roster.Culprit((int)rank))];
        TimeSpan waited = suspicion.Age?.ToTimeSpan() ?? TimeSpan.Zero;
        return roster.TimedOut(diagnosis.Operation, diagnosis.Call, (int)suspicion.ExpiredRank, waited, culprits);
    }

    private Culprit[] MissingRanks(Diagnosis diagnosis) =>
    [
        .. diagnosis.Calls.Values.Where(call => (long)call.Called < diagnosis.Operation)
            .Select(call => roster.Culprit((int)call.Rank, (long)call.Called))
            .Concat(diagnosis.Silent.SelectMany(roster.RanksOf)
                .Where(rank => !diagnosis.Calls.ContainsKey(rank))
                .Select(rank => roster.Culprit(rank)))
            .OrderBy(culprit => culprit.Rank),
    ];

    private sealed class Diagnosis(Suspicion suspicion, long began)
    {
        public long Operation => (long)Suspicion.Operation;

        public long Began => began;

        public Suspicion Suspicion { get; set; } = suspicion;

        public Dictionary<int, RankCall> Calls { get; } = [];

        /// <summary>The agents that have not answered the latest inquiry.</summary>
        public HashSet<int> Silent { get; } = [];

        /// <summary>The ranks that had not made the call when the diagnosis ended.</summary>
        public Culprit[] Missing { get; set; } = [];

        public string Call =>
            Calls.Values.FirstOrDefault(call => call.Signature is not null) is { } known
                ? $"{CallSignature.From(known.Signature)}"
                : "unknown";

        public void Add(IEnumerable<RankCall> calls)
        {
            foreach (RankCall call in calls)
            {
                RankCall? known = Calls.GetValueOrDefault((int)call.Rank);
                if (known?.Signature is null || (call.Signature is not null && call.Counts.Count > known.Counts.Count))
                    Calls[(int)call.Rank] = call;
            }
        }
    }
}
