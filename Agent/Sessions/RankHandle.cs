using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;

namespace Tutti.Agent.Sessions;

/// <summary>A session's rank in one communicator. Requests that come while the rank is joining wait in order.</summary>
/// <param name="joins">Takes the rank's join.</param>
/// <param name="operators">The reductions that the rank's calls may name.</param>
/// <param name="joined">Takes the answer to the request that made the handle.</param>
/// <param name="failed">Told if the communicator fails.</param>
internal sealed class RankHandle(
    PendingJoins joins, OperatorTable operators, Action<SessionResponse> joined, Action<SessionResponse> failed)
    : IJoiningRank
{
    private readonly Lock gate = new();
    private Queue<Action>? held = new();
    private JoinParameters? asked;
    private RankJoin? pendingJoin;
    private volatile bool interrupted;
    private Communicator? communicator;
    private SessionResponse? refusal;
    private IDisposable? candidacy;

    // A rank that is shrinking has not left the old communicator, even if its program has closed that.
    private IDisposable? parentCandidacy;

    /// <summary>These are null until a split or a shrink to the survivors has found the rank and size.</summary>
    public JoinParameters? Parameters { get; private set; }

    public CallReader? Reader { get; private set; }

    public int Rank => Parameters!.Rank;

    /// <summary>How often this rank has tried to shrink by each list, which tells the results' names apart.</summary>
    public Dictionary<string, int> Shrinks { get; } = [];

    public void Expect(JoinParameters parameters) =>
        (Parameters, Reader) = (parameters, new CallReader(parameters, operators));

    public void Join(JoinParameters parameters)
    {
        asked = parameters;
        if (parameters.Shrink is not { ToSurvivors: true })
            Expect(parameters);
        RankJoin join = parameters.ToJoin();
        joins.Add(join, this);
        lock (gate)
            pendingJoin = join;
        if (interrupted)
            Withdraw();
    }

    /// <summary>Joins in place of a rank of another communicator.</summary>
    public void Shrink(Roster parent, int oldRank, JoinParameters parameters)
    {
        parentCandidacy = joins.Candidates.Add(parent.Membership, oldRank);
        Join(parameters);
    }

    public void OnJoined(Communicator formed, int rank)
    {
        communicator = formed;
        Roster roster = formed.Roster;
        candidacy = joins.Candidates.Add(roster.Membership, rank);

        // Ranks that retried a shrink asked for different names, and a rank may have given no job. All take on the
        // communicator's, or they would not meet in one that is made from it.
        Expect(asked! with
        {
            Name = roster.Name,
            Job = roster.Membership.HasJob ? roster.Membership.Job : asked.Job,
            Rank = rank,
            Size = roster.Size,
            Rendezvous = "",
            Shrink = null,
        });
        var answer = new Joined
        {
            Name = roster.Name,
            Generation = roster.Generation,
            Rank = (uint)rank,
            Size = (uint)roster.Size,
            Excluded = { roster.Membership.Predecessor?.Excluded ?? asked.Shrink?.Excluded ?? [] },
        };
        Open(new SessionResponse { Joined = answer });
    }

    public void OnRefused(Error error) => Decline(new SessionResponse { Error = error });

    /// <summary>Says that the rank gets no communicator.</summary>
    public void Decline(SessionResponse answer)
    {
        refusal = new SessionResponse
        {
            Error = answer.Error
                ?? new Error { Code = ErrorCode.InvalidUsage, Message = "The split gave this rank no communicator." },
        };
        Open(answer);
    }

    public void Submit(PendingCall pendingCall)
    {
        if (Volatile.Read(ref held) is null && communicator is not null)
            communicator.Submit(Rank, pendingCall);
        else
            Use(formed => formed.Submit(Rank, pendingCall), pendingCall.Answer);
    }

    /// <summary>Acts on the communicator once it has formed, or else answers with the reason why it has not.</summary>
    public void Use(Action<Communicator> action, Action<SessionResponse> otherwise)
    {
        void Act()
        {
            if (communicator is null)
                otherwise(refusal!.Clone());
            else
                action(communicator);
        }

        lock (gate)
        {
            held?.Enqueue(Act);
            if (held is not null)
                return;
        }

        Act();
    }

    public void Abort(string reason) => Interrupt(formed => formed.Abort(formed.Roster.Aborted(Rank, reason)));

    public void Close(Action<SessionResponse> answer) => Use(
        formed =>
        {
            candidacy!.Dispose();
            formed.Close(Rank, answer);
        },
        answer);

    /// <summary>Says that the program has gone.</summary>
    public void Lose() => Interrupt(formed =>
    {
        candidacy!.Dispose();
        formed.LoseProgram(Rank);
    });

    private void Interrupt(Action<Communicator> how)
    {
        lock (gate)
            interrupted = true;
        Withdraw();
        Use(how, _ => { });
    }

    private void Withdraw()
    {
        if (Volatile.Read(ref held) is not null && pendingJoin is { } join)
            joins.Withdraw(
                join.Ticket,
                new Error { Code = ErrorCode.Aborted, Message = $"Rank {join.Rank} gave up joining '{join.Name}'." });
    }

    private void Open(SessionResponse answer)
    {
        parentCandidacy?.Dispose();
        joined(answer);
        communicator?.Listen(Rank, failed);
        while (true)
        {
            Action? next;
            lock (gate)
            {
                if (!held!.TryDequeue(out next))
                {
                    held = null;
                    return;
                }
            }

            next();
        }
    }
}
