using Tutti.Agent.Memory;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>All that a communicator needs from outside, so that it runs alike in an agent and a simulation.</summary>
/// <remarks>Unless noted, members are called under the lock, and must neither wait nor call back.</remarks>
internal interface IFabric
{
    TimeProvider Time { get; }

    BlockPool Memory { get; }

    /// <summary>The tenant that owns the communicator.</summary>
    Tenant Tenant { get; }

    /// <summary>How many threads may copy and reduce at once.</summary>
    int Workers { get; }

    /// <summary>Less work than this, in bytes, is over before another thread has woken.</summary>
    long WorthAThread { get; }

    /// <summary>The links that have lately been silent for most of the heartbeat limit, and if that is over.</summary>
    IEnumerable<(int Agent, bool IsOver)> Outages { get; }

    /// <summary>The link to an agent: over the given transport if that is open, and otherwise over gRPC.</summary>
    /// <remarks>Where there are several connections, different stripes get different ones.</remarks>
    IFrameLink Link(int agent, TransportKind transport, int stripe = 0);

    /// <summary>Sends a signal to an agent, and watches that agent from then on. Signals arrive in order.</summary>
    void Signal(int agent, SignalRequest signal);

    /// <summary>Tries to send a signal, over a new link if the old one has ended or ends meanwhile.</summary>
    void SignalOnNewLink(int agent, SignalRequest signal);

    /// <summary>Lets go of the link to an agent that has departed.</summary>
    void Disconnect(int agent);

    /// <summary>Tells the server how the communicator stands.</summary>
    void Report(CommunicatorState state);

    /// <summary>Logs an exception with its stack. Called with or without the lock.</summary>
    void Log(Exception fault);

    /// <summary>Runs work on another thread.</summary>
    void Post(Action work);

    /// <summary>Says that the communicator has ended on this agent. Called once, outside the lock.</summary>
    void OnEnded(Error? failure);
}
