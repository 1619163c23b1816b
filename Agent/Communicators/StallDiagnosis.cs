using Tutti.Agent.Calls;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>Finds out why a collective does not end, by asking every agent what its ranks called.</summary>
/// <remarks>Suspicions go to one leading agent, so that all ranks get the same verdict.</remarks>
internal sealed class StallDiagnosis(Communicator communicator)
{
    /// <summary>
    /// How long to wait for late callers and silent agents. More calls make plainer who is the odd one out.
    /// </summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(500);

    private static readonly TimeSpan StallLifetime = TimeSpan.FromSeconds(2);

    private readonly Dictionary<long, Hearing> hearings = [];
    private readonly Roster roster = communicator.Roster;
    private (Stall Stall, long When)? latest;

    /// <summary>The collective that was lately found waiting for ranks that have not called it.</summary>
    public Stall? Stall =>
        latest is var (stall, when) && communicator.Time.GetElapsedTime(when) < StallLifetime ? stall : null;

    public void Hear(Suspicion suspicion)
    {
        long operation = (long)suspicion.Operation;
        bool isNew = !hearings.TryGetValue(operation, out Hearing? hearing);
        hearing ??= hearings[operation] = new Hearing(operation, suspicion, communicator.Time.GetTimestamp());
        if (suspicion.HasExpiredRank && !hearing.Suspicion.HasExpiredRank)
            hearing.Suspicion = suspicion;
        foreach (RankCall call in suspicion.Calls)
            hearing.Note(call);
        if (isNew)
            Ask(hearing);
    }

    public void Answer(int asker, Inquiry inquiry)
    {
        var testimony = new Testimony { Operation = inquiry.Operation, Calls = { Testify((long)inquiry.Operation) } };
        communicator.Signal(asker, new SignalRequest { Testimony = testimony });
    }

    public void Hear(int agent, Testimony testimony)
    {
        if (!hearings.TryGetValue((long)testimony.Operation, out Hearing? hearing))
            return;
        foreach (RankCall call in testimony.Calls)
            hearing.Note(call);
        hearing.Silent.Remove(agent);
        if (hearing.Silent.Count == 0)
            Conclude(hearing, isFinal: false);
    }

    public void Tick()
    {
        foreach (Hearing hearing in hearings.Values.ToArray())
        {
            if (communicator.Time.GetElapsedTime(hearing.Opened) >= Patience)
                Conclude(hearing, isFinal: true);
            else if (hearing.Silent.Count == 0)
                Ask(hearing);
        }
    }

    /// <summary>The best verdict from this agent's own knowledge, for when the leader does not answer.</summary>
    public Error? JudgeAlone(Suspicion suspicion)
    {
        var hearing = new Hearing((long)suspicion.Operation, suspicion, 0);
        foreach (RankCall call in suspicion.Calls.Concat(Testify(hearing.Operation)))
            hearing.Note(call);
        return Verdict(hearing);
    }

    /// <summary>Where failures are tolerated, nobody waits for a rank that has left.</summary>
    private IEnumerable<RankCall> Testify(long operation) => communicator.Ranks
        .Where(rank => !rank.HasLeft || communicator.Policy is null)
        .Select(rank => communicator.Ledger.Testify(operation, rank.Number, rank.Called));

    private void Ask(Hearing hearing)
    {
        foreach (int agent in roster.Peers.Where(communicator.CloseProtocol.HasOpenRanks))
        {
            hearing.Silent.Add(agent);
            communicator.Signal(
                agent, new SignalRequest { Inquiry = new Inquiry { Operation = (ulong)hearing.Operation } });
        }

        var own = new Testimony { Operation = (ulong)hearing.Operation, Calls = { Testify(hearing.Operation) } };
        Hear(roster.Self, own);
    }

    private void Conclude(Hearing hearing, bool isFinal)
    {
        Culprit[] missing = Missing(hearing);
        Error? verdict = Verdict(hearing);
        if (verdict?.Code == ErrorCode.Mismatch && missing.Length > 0 && !isFinal)
            return;

        hearings.Remove(hearing.Operation);
        if (verdict is not null)
        {
            communicator.Fail(verdict);
        }
        else if (missing.Length > 0 && !(Stall?.Operation < (ulong)hearing.Operation))
        {
            var stall = new Stall
            {
                Operation = (ulong)hearing.Operation,
                Call = hearing.Call,
                Age = hearing.Suspicion.Age,
            };
            stall.WaitingFor.Add(missing);
            latest = (stall, communicator.Time.GetTimestamp());
        }
    }

    private Error? Verdict(Hearing hearing)
    {
        Suspicion suspicion = hearing.Suspicion;
        if (roster.Mismatch(hearing.Operation, hearing.Calls.Values) is { } mismatch)
            return mismatch;
        if (!suspicion.HasExpiredRank)
            return null;

        Culprit[] culprits = Missing(hearing) is { Length: > 0 } missing
            ? missing
            : [.. suspicion.Awaited.DefaultIfEmpty(suspicion.ExpiredRank).Select(rank => roster.Culprit((int)rank))];
        TimeSpan waited = suspicion.Age?.ToTimeSpan() ?? TimeSpan.Zero;
        return roster.TimedOut(hearing.Operation, hearing.Call, (int)suspicion.ExpiredRank, waited, culprits);
    }

    private Culprit[] Missing(Hearing hearing) =>
    [
        .. hearing.Calls.Values.Where(call => (long)call.Called < hearing.Operation)
            .Select(call => roster.Culprit((int)call.Rank, (long)call.Called))
            .Concat(hearing.Silent.SelectMany(roster.RanksOf)
                .Where(rank => !hearing.Calls.ContainsKey(rank))
                .Select(rank => roster.Culprit(rank)))
            .OrderBy(culprit => culprit.Rank),
    ];

    private sealed class Hearing(long operation, Suspicion suspicion, long opened)
    {
        public long Operation => operation;

        public long Opened => opened;

        public Suspicion Suspicion { get; set; } = suspicion;

        public Dictionary<int, RankCall> Calls { get; } = [];

        /// <summary>The agents that have not answered the latest inquiry.</summary>
        public HashSet<int> Silent { get; } = [];

        public string Call =>
            Calls.Values.FirstOrDefault(call => call.Signature is not null) is { } known
                ? $"{CallSignature.From(known.Signature)}"
                : "unknown";

        public void Note(RankCall call)
        {
            RankCall? earlier = Calls.GetValueOrDefault((int)call.Rank);
            if (earlier?.Signature is null || (call.Signature is not null && call.Counts.Count > earlier.Counts.Count))
                Calls[(int)call.Rank] = call;
        }
    }
}
