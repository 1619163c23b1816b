using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Memory;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>
/// All that a communicator needs from the world, so that it runs alike in an agent and in a simulation.
/// </summary>
/// <remarks>
/// Unless noted, members are called under the communicator's lock, and must neither wait nor call back.
/// </remarks>
internal interface IFabric
{
    TimeProvider Time { get; }

    BlockPool Memory { get; }

    /// <summary>Whose communicator it is.</summary>
    Tenant Tenant { get; }

    /// <summary>How many threads may copy and reduce at once.</summary>
    int Workers { get; }

    /// <summary>The way to an agent, by its index in the membership: the one asked for, if that is open.</summary>
    /// <remarks>
    /// Where there are several connections, different stripes get different ones; stripe 0 is the usual.
    /// </remarks>
    IFrameLink Link(int agent, TransportKind transport, int stripe);

    /// <summary>The exchange with aggregators that runs a collective, if the plan has one for it.</summary>
    CollectiveOperation? ErrandFor(LocalRank rank, PendingCall operation, Revision revision) => null;

    /// <summary>Sends to an agent, in order.</summary>
    void Signal(int agent, SignalRequest signal);

    /// <summary>Tries to send to an agent, by a new link if the old one has ended.</summary>
    void SignalAfresh(int agent, SignalRequest signal) => Signal(agent, signal);

    /// <summary>Tells the server.</summary>
    void Report(CommunicatorState state);

    /// <summary>Logs an exception with its stack. Called with or without the lock.</summary>
    void Log(Exception fault);

    /// <summary>Runs work on another thread.</summary>
    void Post(Action work);

    /// <summary>The communicator is over on this agent. Called once, outside the lock.</summary>
    void Forget(Error? failure);
}
