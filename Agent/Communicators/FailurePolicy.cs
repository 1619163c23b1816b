using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Decides what a communicator does when it loses a rank or an agent. Used under the lock.</summary>
internal abstract class FailurePolicy
{
    /// <summary>Whether a collective still waits for a rank that has left.</summary>
    public abstract bool NeedsAllRanks { get; }

    /// <summary>The error for a call that cannot run under this policy. A refused call takes no number.</summary>
    public virtual Error? Refusal(PendingCall call) => null;

    /// <summary>Whether the schedule of a collective is given up, so that its frames are dropped.</summary>
    public virtual bool IsAbandoned(long operation) => false;

    /// <summary>Says that a local rank has called a collective.</summary>
    public virtual void OnCall(long operation)
    {
    }

    /// <summary>Deals with a new send whose receiver is gone. Returns true if the send can start.</summary>
    public abstract bool CheckSend(Operation send);

    /// <summary>Deals with a pending send or receive whose peer is gone. Called at each tick.</summary>
    public abstract void CheckPeer(Operation message);

    public abstract void OnRankLeft(Farewell farewell);

    /// <summary>Says that a local rank's program has ended without closing.</summary>
    public abstract void OnProgramLost(LocalRank rank);

    /// <summary>Says that agents are lost, perhaps this one too. The overlay still holds them.</summary>
    public abstract void OnVerdict(Verdict verdict);

    /// <summary>Says that all votes on a new plan are in.</summary>
    public abstract void OnCutProposed();

    /// <summary>Whether an agent's signals are dropped unread.</summary>
    public abstract bool Ignores(int agent);

    /// <summary>Says that an agent which is ignored has sent a signal to this one.</summary>
    public virtual void OnIgnored(int agent, SignalRequest signal)
    {
    }

    /// <summary>The signal that tells the neighbours of this agent's failure.</summary>
    public abstract SignalRequest OnFailure(Error error, bool isLocal);

    /// <summary>Adds what the server should know.</summary>
    public virtual void Describe(CommunicatorState state)
    {
    }
}
