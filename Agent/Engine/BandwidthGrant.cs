using Tutti.Agent.Qos;

namespace Tutti.Agent.Engine;

/// <summary>The bytes that the link's arbiter has granted to one part of a communicator. Used under its lock.</summary>
/// <param name="engine">The communicator's engine.</param>
/// <param name="share">The tenant's share of the link.</param>
/// <param name="resume">Runs under the lock when a request that had to wait is granted.</param>
internal sealed class BandwidthGrant(ProgressEngine engine, TenantShare share, Action resume) : IGrantWaiter
{
    private long granted;
    private bool isWaiting;

    public bool IsRegulated => share.IsRegulated;

    public bool HasEnded => engine.HasEnded;

    /// <summary>Asks for the wanted bytes, unless it holds the minimum. Returns false if it must wait.</summary>
    public bool TryAcquire(long min, long wanted)
    {
        while (granted < min && !isWaiting)
        {
            long bytes = share.Request(this, wanted - granted);
            (granted, isWaiting) = (granted + bytes, bytes == 0);
        }
        return granted >= min;
    }

    /// <summary>Pays for as many of the elements as it can, and returns their number.</summary>
    public long Spend(long elements, int width = 1)
    {
        elements = Math.Min(elements, granted / width);
        granted -= elements * width;
        return elements;
    }

    public void Resume(long bytes) => engine.RunUnlessEnded(() =>
    {
        (granted, isWaiting) = (granted + bytes, false);
        resume();
    });
}
