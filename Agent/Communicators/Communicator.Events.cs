using System.Buffers;
using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Tolerant;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

// What happens to a communicator. Each event takes the lock, and then does the chores that it has caused. None throws:
// the threads that bring events serve other communicators too.
internal sealed partial class Communicator
{
    /// <summary>Asks to be told if the communicator fails.</summary>
    public void Listen(int rank, Action<SessionResponse> listener) => Run(() =>
    {
        if (Failure is null)
            Rank(rank)!.Listener = listener;
        else
            Answer(listener, new SessionResponse { Error = Failure });
    });

    public void Submit(int rank, PendingCall operation) =>
        engine.Run((Self: this, rank, operation), static call => call.Self.Take(call.rank, call.operation));

    public void Close(int rank, Action<SessionResponse> answer) => Run(() =>
    {
        if (Failure is null)
            Rank(rank)!.Close(answer);
        else
            Answer(answer, new SessionResponse { Error = Failure });
    });

    /// <summary>A rank's program has ended without closing.</summary>
    public void Lose(int rank) => WhileRunning(() => Rank(rank)!.Lose());

    /// <summary>Fails the communicator at once, waiting for no other agent.</summary>
    public void Abort(Error error) => WhileRunning(() => Fail(error));

    /// <summary>This agent is stopping.</summary>
    public void Stop() => WhileRunning(() =>
    {
        if (CloseProtocol.HasOpenRanks(Roster.Self))
            Resign(Roster.AgentStopped());
        foreach (int agent in Roster.Peers.Where(_ => !HasEnded))
            CloseProtocol.Misses(agent);
    });

    /// <summary>The link to an agent has ended; the cause completes "the link ...".</summary>
    public void LoseAgent(int agent, string cause) => WhileRunning(() =>
    {
        if (Policy is not null)
            Policy.Suspect(agent, cause);
        else if (CloseProtocol.Misses(agent))
            Watchdog.Lose(agent, cause);
    });

    public void Prepare(Revision revision) => WhileRunning(() => Cutover.Prepare(revision));

    public void Drop(long revision) => WhileRunning(() => Cutover.Drop(revision));

    public void Cut(long revision) => WhileRunning(() =>
    {
        // A restarted server asks again, to learn the outcome.
        if (revision <= Cutover.Latest.Number)
            Report();
        Cutover.Commit(revision);
        LaunchHeldCalls();
    });

    /// <summary>Checks deadlines. Called about ten times a second.</summary>
    public void Tick() => WhileRunning(() =>
    {
        Diagnosis.Tick();
        Watchdog.Tick();
        if (!HasEnded)
            Policy?.Tick();
    });

    public void Receive(int agent, SignalRequest signal) => WhileRunning(() => Handle(agent, signal));

    public void Receive(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload)
    {
        Tile? accepted = null;
        lock (Gate)
        {
            try
            {
                if (Heeds(agent) && header.Kind == FrameKind.Letter)
                    Protocols.Accept(agent, header, payload);
                else if (Heeds(agent))
                    Receiver.Accept(agent, header, payload, ref accepted);
            }
            catch (Exception fault)
            {
                Crash(fault);
            }
        }

        if (accepted is { } tile)
            End(tile, tile.Flow!.TryDo(tile, payload));
        else
            Run(static () => { });
    }

    /// <summary>A link has copied a tile, or has given it up.</summary>
    public void End(Tile tile, bool done) =>
        engine.Run((Executor, tile, done), static end => end.Executor.End(end.tile, end.done));

    /// <summary>Its tenant's turn on a link has come.</summary>
    public void Resume(BandwidthGrant grant, long bytes) => WhileRunning(() => grant.Fill(bytes));

    public CommunicatorState Snapshot()
    {
        lock (Gate)
            return State();
    }

    private void WhileRunning(Action action) => engine.Run((Self: this, action), static change =>
    {
        if (!change.Self.HasEnded)
            change.action();
    });

    private void Take(int rank, PendingCall operation)
    {
        if (Failure is not null)
            Answer(operation.Answer, new SessionResponse { Error = Failure });
        else if (Policy is not null && Roster.Oversized(operation) is { } refusal)
            Answer(operation.Answer, new SessionResponse { Error = refusal });
        else if (operation.Kind == CallKind.Collective)
            Rank(rank)!.Call(operation);
        else
            Rank(rank)!.TagMatcher.Post(operation);
    }

    private bool Heeds(int agent) => !HasEnded && Policy?.IsCutFrom(agent) != true;

    private void Handle(int agent, SignalRequest signal)
    {
        if (Policy?.IsEvicted(agent) == true)
        {
            if (signal.Resignation is null)
                Policy.Remind(agent);
            return;
        }

        if (!IsWellFormed(agent, signal))
        {
            Watchdog.Accuse(Roster.Fault(agent, $"sent a malformed {signal.SignalCase} signal"));
            return;
        }

        switch (signal.SignalCase)
        {
            case SignalRequest.SignalOneofCase.Failure or SignalRequest.SignalOneofCase.Accusation:
                Fail(signal.Failure ?? signal.Accusation);
                break;
            case SignalRequest.SignalOneofCase.Vote:
                Cutover.Commit((long)signal.Vote.Revision, (agent, (long)signal.Vote.Launched));
                LaunchHeldCalls();
                break;
            case SignalRequest.SignalOneofCase.Farewell:
                CloseProtocol.Hear(signal.Farewell);
                LaunchHeldCalls();
                break;
            case SignalRequest.SignalOneofCase.FarewellAck:
                CloseProtocol.Hear(agent, signal.FarewellAck);
                break;
            case SignalRequest.SignalOneofCase.Suspicion:
                Diagnosis.Hear(signal.Suspicion);
                break;
            case SignalRequest.SignalOneofCase.Inquiry:
                Diagnosis.Answer(agent, signal.Inquiry);
                break;
            case SignalRequest.SignalOneofCase.Testimony:
                Diagnosis.Hear(agent, signal.Testimony);
                break;
            case SignalRequest.SignalOneofCase.Ballot:
                Policy?.Hear(agent, signal.Ballot);
                break;
            case SignalRequest.SignalOneofCase.Resignation:
                Policy?.HearResignation(agent);
                break;
        }
    }

    private bool IsWellFormed(int agent, SignalRequest signal)
    {
        bool IsRank(uint rank) => rank < Roster.Size;
        bool IsCall(RankCall call) =>
            IsRank(call.Rank) && (call.Signature is null || CallSignature.From(call.Signature).IsKnown);
        static bool IsCount(ulong count) => count < long.MaxValue;
        return signal switch
        {
            { Failure.Message: "" } or { Accusation.Message: "" } => false,
            { Vote: { } vote } => IsCount(vote.Revision) && IsCount(vote.Launched),
            { Farewell: { } farewell } => IsRank(farewell.Rank) && Roster.AgentOf((int)farewell.Rank) == agent
                && IsCount(farewell.Operations) && IsCount(farewell.Traffic)
                && !CloseProtocol.HasHeardFrom((int)farewell.Rank),
            { Suspicion: { } doubt } => IsRank(doubt.ExpiredRank) && doubt.Awaited.All(IsRank)
                && doubt.Calls.All(IsCall)
                && doubt.Age is null
                    or { Seconds: >= 0 and <= Duration.MaxSeconds, Nanos: >= 0 and < Duration.NanosecondsPerSecond },
            { Testimony: { } testimony } => testimony.Calls.All(IsCall),
            { Ballot.Decree: { } decree } => IsCount(decree.Revision) && IsCount(decree.LastOperation)
                && decree.Evictions.All(eviction => eviction.Agent < Roster.Agents),
            { Ballot: { Step: Ballot.Types.Step.Propose or Ballot.Types.Step.Pass } or { Earlier: > 0 } } => false,
            _ => true,
        };
    }
}
