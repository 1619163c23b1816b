using Tutti.Server.Model;

namespace Tutti.Server.Store;

/// <summary>A server's right to lead. Once it is lost, it does not come back. Any thread may use it.</summary>
internal interface ILease
{
    /// <summary>Rises with each leader of a shared database. It is 0 if the server can have no standby.</summary>
    ulong Epoch { get; }

    /// <summary>While this is false, the server must send no order and acknowledge nothing.</summary>
    bool IsHeld { get; }

    /// <summary>Completes, with cause and remedy, no later than <see cref="IsHeld"/> turns false.</summary>
    Task<string> Lost { get; }

    /// <summary>Raises the epoch above one that an agent has seen, which only the true leader can do.</summary>
    /// <remarks>So agents accept a leader whose database is new or restored, and still refuse a deposed one.</remarks>
    /// <exception cref="StoreException">The lease is lost.</exception>
    void CatchUp(ulong seenEpoch);
}
