using Grpc.Core;
using Tutti.Hosting.Security;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>Holds the latest session of each agent name, and keeps the agents' copies of the tokens current.</summary>
internal sealed class AgentRegistry(
    ControlLoop loop, TokenRegistry tokens, Func<ulong> epoch, TimeSpan heartbeatLimit, ILogger log)
{
    private const int MaxNameLength = 256;
    private const int MaxLabels = 64;
    private const ulong MaxEpoch = 1UL << 52;

    /// <summary>How long a restarted agent waits for its previous stream to be seen as broken.</summary>
    public static readonly TimeSpan TakeoverTimeout = TimeSpan.FromSeconds(3);

    /// <summary>An agent that has only lost its connection is back within this time.</summary>
    public static readonly TimeSpan ReconnectGrace = TimeSpan.FromSeconds(2);

    private static readonly TimeSpan DetachedAgentsKept = TimeSpan.FromHours(1);

    private readonly SortedDictionary<string, AgentSession> sessions = new(StringComparer.Ordinal);

    /// <summary>All sessions, detached ones included, ordered by name.</summary>
    public IReadOnlyCollection<AgentSession> All => sessions.Values;

    public IEnumerable<AgentSession> Attached => All.Where(session => session.IsAttached);

    /// <summary>The aggregators that are attached.</summary>
    public IEnumerable<AgentSession> Aggregators => Attached.Where(session => session.Aggregator is not null);

    public AgentSession? Latest(string name) => sessions.GetValueOrDefault(name);

    public bool IsAggregator(string name) => Latest(name)?.Aggregator is not null;

    /// <summary>Returns the open session of exactly this incarnation, if there is one.</summary>
    public AgentSession? Find(Peer agent) =>
        Latest(agent.Name) is { IsAttached: true } session && session.Peer.Incarnation == agent.Incarnation
            ? session
            : null;

    /// <summary>Whether an agent was restarted, or has stayed away although the server could be reached.</summary>
    /// <param name="agent">The incarnation.</param>
    /// <param name="witness">An attached agent. If it came after the other left, all may have been cut off.</param>
    public bool IsLost(Peer agent, AgentSession witness) => Latest(agent.Name) switch
    {
        { } session when session.Peer.Incarnation != agent.Incarnation => true,
        { IsAttached: true } => false,
        { } session when session.Silence <= witness.Age => session.Absence >= ReconnectGrace,
        _ => witness.Age >= heartbeatLimit,
    };

    /// <summary>Returns once the agent may have the name that it asks for.</summary>
    /// <exception cref="RpcException">The registration is invalid, or a running agent holds the name.</exception>
    public async Task ClaimAsync(Register registration)
    {
        Peer agent = Validate(registration);
        if (OtherHolder(agent) is not { } former)
            return;

        await Task.WhenAny(former.Ended, Task.Delay(TakeoverTimeout, loop.Time, loop.Stopping));
        if (OtherHolder(agent) is { } holder && holder.Silence < TakeoverTimeout)
        {
            throw RpcErrors.Of(
                StatusCode.AlreadyExists,
                $"The name '{agent.Name}' is held by a running agent at {holder.Peer.Address} on {holder.Peer.Host}. " +
                "Stop that agent, or give this one another name with --name.");
        }
    }

    /// <summary>Opens a session, and tells the agent which of its formed communicators have started.</summary>
    public AgentSession Attach(Register registration, IEnumerable<ulong> started)
    {
        AgentSession session = sessions[registration.Agent.Name] = new(registration, epoch, loop.Time);
        session.Send(new() { Registered = new Registered { Grants = tokens.Grants, Started = { started } } });
        log.AgentAttached(session.Peer.Name, session.Peer.Address);
        return session;
    }

    /// <summary>Ends a session. Returns false if it was detached before.</summary>
    public bool TryDetach(AgentSession session, string reason)
    {
        session.End(reason);
        if (session.IsCleanedUp)
            return false;
        session.IsCleanedUp = true;
        log.AgentDetached(session.Peer.Name, reason);
        return true;
    }

    public void PublishTokens()
    {
        foreach (AgentSession agent in Attached)
            agent.Send(new AttachResponse { Grants = tokens.Grants });
    }

    /// <summary>Ends silent sessions, and forgets agents that are long gone.</summary>
    public void Sweep()
    {
        foreach (AgentSession session in All.Where(session => session.Silence >= heartbeatLimit).ToList())
        {
            session.End($"it was silent for {Phrases.Seconds(heartbeatLimit)}");
            if (session.Silence >= DetachedAgentsKept)
                sessions.Remove(session.Peer.Name);
        }
    }

    private static Peer Validate(Register registration) => registration.Agent switch
    {
        var agent when agent is null || !Phrases.IsName(agent.Name, MaxNameLength) =>
            throw RpcErrors.Invalid($"An agent's name must be 1 to {MaxNameLength} printable characters. Set --name."),
        var agent when !Address.TryParse(agent.Address, out _) =>
            throw RpcErrors.Invalid(
                $"Agent '{agent.Name}' advertises no usable address. Set --advertise to HOST:PORT."),
        var agent when registration.Labels.Count > MaxLabels =>
            throw RpcErrors.Invalid($"Agent '{agent.Name}' has over {MaxLabels} labels. Give it fewer."),
        var agent when registration.Epoch > MaxEpoch =>
            throw RpcErrors.Invalid($"Agent '{agent.Name}' reports an epoch that no server has had. Restart it."),
        var agent => agent,
    };

    private AgentSession? OtherHolder(Peer agent) =>
        Latest(agent.Name) is { IsAttached: true } holder && holder.Peer.Incarnation != agent.Incarnation
            ? holder
            : null;
}
