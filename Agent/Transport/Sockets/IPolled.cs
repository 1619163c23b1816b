using System.Net.Sockets;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>A source of work that the <see cref="Poller"/> serves. Only one thread polls at a time.</summary>
internal interface IPolled
{
    /// <summary>The source's socket, which must not block.</summary>
    Socket Socket { get; }

    /// <summary>What a sleeping poller should wake for, if anything.</summary>
    SelectMode? Awaits { get; }

    /// <summary>Whether looking for work takes a system call.</summary>
    bool IsCostly => false;

    /// <summary>Does a bounded amount of work, and returns false if there was none. Throwing closes it.</summary>
    /// <param name="signalled">Whether the socket is known to be ready.</param>
    bool Poll(bool signalled);

    /// <summary>Says that the poller is about to sleep, or has woken.</summary>
    void SetAsleep(bool asleep)
    {
    }
}
