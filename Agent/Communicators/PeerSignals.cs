using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Duration = Google.Protobuf.WellKnownTypes.Duration;

namespace Tutti.Agent.Communicators;

/// <summary>Sends a communicator's signals: control messages between agents, which never wait behind data.</summary>
/// <param name="roster">The communicator's ranks and agents.</param>
/// <param name="fabric">Carries signals to other agents.</param>
/// <param name="loopBack">Takes the signals that this agent sends to itself.</param>
internal sealed class PeerSignals(Roster roster, IFabric fabric, Action<SignalRequest> loopBack)
{
    public void Send(int agent, SignalRequest signal)
    {
        signal.Generation = roster.Generation;
        if (agent == roster.Self)
            loopBack(signal);
        else
            fabric.Signal(agent, signal);
    }

    /// <inheritdoc cref="IFabric.SignalOnNewLink"/>
    public void SendOnNewLink(int agent, SignalRequest signal)
    {
        signal.Generation = roster.Generation;
        fabric.SignalOnNewLink(agent, signal);
    }

    public void SendToPeers(SignalRequest signal)
    {
        foreach (int agent in roster.Peers)
            Send(agent, signal);
    }

    /// <summary>Whether a signal from an agent is safe to act on.</summary>
    public static bool IsWellFormed(SignalRequest signal, int agent, MembershipView membership)
    {
        Roster roster = membership.Roster;
        bool IsRank(uint rank) => rank < roster.Size;
        bool IsCall(RankCall call) =>
            IsRank(call.Rank) && (call.Signature is null || CallSignature.From(call.Signature).IsKnown);
        static bool IsCount(ulong count) => count < long.MaxValue;

        return signal switch
        {
            { Failure.Message: "" } or { Accusation.Message: "" } => false,
            { Vote: { } vote } => IsCount(vote.Revision) && IsCount(vote.Launched),
            { Farewell: { } farewell } => IsRank(farewell.Rank) && roster.AgentOf((int)farewell.Rank) == agent
                && IsCount(farewell.Operations) && IsCount(farewell.Traffic)
                && membership.Left((int)farewell.Rank) is null,
            { Suspicion: { } suspicion } => IsRank(suspicion.ExpiredRank) && suspicion.Awaited.All(IsRank)
                && suspicion.Calls.All(IsCall)
                && suspicion.Age is null
                    or { Seconds: >= 0 and <= Duration.MaxSeconds, Nanos: >= 0 and < Duration.NanosecondsPerSecond },
            { Testimony: { } testimony } => testimony.Calls.All(IsCall),
            { Ballot.Decree: { } value } => IsCount(value.Revision) && IsCount(value.LastOperation)
                && value.Evictions.All(eviction => eviction.Agent < roster.Agents),
            { Ballot: { Step: Ballot.Types.Step.Propose or Ballot.Types.Step.Pass } or { Earlier: > 0 } } => false,
            _ => true,
        };
    }
}
