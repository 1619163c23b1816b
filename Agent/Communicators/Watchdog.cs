using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>Notices mismatches, stalls, deadlines and lost agents, and brings them before the leading agent.</summary>
internal sealed class Watchdog(Communicator communicator)
{
    private static readonly TimeSpan StallAfter = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan SuspectEvery = TimeSpan.FromSeconds(1);

    /// <summary>
    /// By this age of a stalled call, an inquest has named the field in dispute, if anyone still knows it.
    /// </summary>
    private static readonly TimeSpan InquestOver = TimeSpan.FromMilliseconds(1300);

    /// <summary>After this long without a verdict, the leader is taken to be out of reach.</summary>
    private static readonly TimeSpan VerdictLimit = TimeSpan.FromSeconds(1);

    private readonly Roster roster = communicator.Roster;
    private readonly HashSet<int> lost = [];

    // When each stalled collective was last brought up. Ranks can stall in different ones, and any may be the cause.
    private readonly Dictionary<long, long> suspected = [];
    private SignalRequest? charge;
    private int chargedTo;
    private long chargedAt;

    /// <summary>From this collective on, nothing may succeed: the verdict is on its way.</summary>
    public long DoomedFrom { get; private set; } = long.MaxValue;

    public bool IsDoomed => charge is not null;

    /// <summary>The send or receive that has waited longest, if for long.</summary>
    public Stall? Stall { get; private set; }

    private TimeProvider Time => communicator.Time;

    /// <summary>The agent of the lowest rank that is neither gone nor out of reach.</summary>
    private int Leader => roster.Ranks.Select(roster.AgentOf)
        .FirstOrDefault(
            agent => communicator.CloseProtocol.HasOpenRanks(agent) && !lost.Contains(agent)
                && communicator.Policy?.IsCutFrom(agent) != true,
            roster.Self);

    /// <summary>Compares a call, made here or seen in a frame, with the others of its number.</summary>
    public bool Agrees(long operation, int rank, in CallSignature signature, IReadOnlyList<ulong> counts)
    {
        if (communicator.Ledger.Agrees(operation, rank, signature, counts))
            return true;
        var suspicion = new Suspicion
        {
            Operation = (ulong)operation,
            Calls = { communicator.Ledger.Evidence(operation) },
        };
        Charge(new SignalRequest { Suspicion = suspicion }, operation);
        return false;
    }

    /// <summary>Fails the communicator, with this error unless the leader already has another.</summary>
    public void Accuse(Error error) => Charge(new SignalRequest { Accusation = error }, doomedFrom: 0);

    /// <summary>A user's operator threw. Its author needs the stack, once.</summary>
    public void Accuse(OperatorException error, int rank, long operation)
    {
        if (communicator.HasEnded)
            return;
        if (!IsDoomed)
            communicator.Log(error);
        Accuse(roster.OperatorFailed(rank, operation, error.Message));
    }

    public void Lose(int agent, string cause)
    {
        lost.Add(agent);
        Accuse(roster.AgentLost(agent, cause));
        Press();
    }

    public void Tick()
    {
        Stall = null;
        foreach ((long operation, long when) in suspected)
        {
            if (Time.GetElapsedTime(when) >= SuspectEvery)
                suspected.Remove(operation);
        }

        if (charge is null)
        {
            foreach (LocalRank rank in communicator.Ranks)
            {
                CheckCollective(rank);
                CheckMessages(rank);
            }
        }
        else if (Time.GetElapsedTime(chargedAt) >= VerdictLimit)
        {
            communicator.Fail(charge.Accusation ?? communicator.Diagnosis.JudgeAlone(charge.Suspicion)
                ?? roster.Fault(roster.Self, "got frames in which one rank made two calls of one number"));
        }
        else
        {
            Press();
        }
    }

    private void Charge(SignalRequest signal, long doomedFrom)
    {
        DoomedFrom = Math.Min(DoomedFrom, doomedFrom);
        if (charge is not null)
            return;
        (charge, chargedTo, chargedAt) = (signal, -1, Time.GetTimestamp());
        Press();
    }

    /// <summary>Sends the charge to the leader, again if that has changed.</summary>
    private void Press()
    {
        if (charge is not null && chargedTo != Leader)
            communicator.Signal(chargedTo = Leader, charge);
    }

    private void CheckCollective(LocalRank rank)
    {
        if (rank.Current is not { } operation)
            return;

        TimeSpan age = Time.GetElapsedTime(operation.Since);
        bool expired = age >= operation.Timeout;
        if (!expired && age < StallAfter)
            return;

        int[] awaited = [.. rank.Awaited];
        Farewell? gone = awaited.Select(communicator.CloseProtocol.Settled)
            .FirstOrDefault(farewell => farewell is not null);
        if ((long?)gone?.Operations < operation.Number)
        {
            Accuse(roster.Left(gone!, operation.Number));
        }
        else if (gone is not null && (expired || age >= InquestOver))
        {
            Accuse(roster.MismatchWithDeparted(operation.Number, operation.Signature, rank.Number, (int)gone.Rank));
        }
        else if (expired || suspected.TryAdd(operation.Number, Time.GetTimestamp()))
        {
            var suspicion = new Suspicion
            {
                Operation = (ulong)operation.Number,
                Age = Duration.FromTimeSpan(expired ? operation.Timeout : age),
                Awaited = { awaited.Select(peer => (uint)peer) },
                Calls = { communicator.Ledger.Evidence(operation.Number) },
            };
            if (expired)
            {
                suspicion.ExpiredRank = (uint)rank.Number;
                Charge(new SignalRequest { Suspicion = suspicion }, operation.Number);
            }
            else
            {
                communicator.Signal(Leader, new SignalRequest { Suspicion = suspicion });
            }
        }
    }

    private void CheckMessages(LocalRank rank)
    {
        if (communicator.Policy is { } policy)
            rank.TagMatcher.AbandonHopeless(policy);
        foreach (PendingCall message in rank.TagMatcher.Waiting.ToArray())
        {
            TimeSpan age = Time.GetElapsedTime(message.Since);
            if (communicator.CloseProtocol.Settled(message.Peer) is { } farewell)
            {
                Accuse(roster.Left(farewell, 0));
            }
            else if (age >= message.Timeout)
            {
                Accuse(roster.MessageTimedOut(rank.Number, message));
            }
            else if (age >= (Stall?.Age.ToTimeSpan() ?? SuspectEvery))
            {
                Stall = new Stall
                {
                    Call = $"{message.Kind.ToString().ToLowerInvariant()} by rank {rank.Number} " +
                        $"of a {message.Signature}, tag {message.Tag}",
                    Age = Duration.FromTimeSpan(age),
                    WaitingFor = { roster.Culprit(message.Peer) },
                };
            }
        }
    }
}
