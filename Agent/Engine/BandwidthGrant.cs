using Tutti.Agent.Communicators;
using Tutti.Agent.Qos;

namespace Tutti.Agent.Engine;

/// <summary>The link's bytes that one part of a communicator has been granted. Used under that one's lock.</summary>
/// <param name="communicator">Whose lock it is.</param>
/// <param name="share">Its tenant's.</param>
/// <param name="resume">Runs under the lock when a turn that had to wait has come.</param>
internal sealed class BandwidthGrant(Communicator communicator, TenantShare share, Action resume) : IGrantWaiter
{
    private long granted;
    private bool isWaiting;

    public bool IsRegulated => share.IsRegulated;

    public bool HasEnded => communicator.HasEnded;

    /// <summary>Asks for what is wanted, unless it holds the least that is of use. False if it must wait.</summary>
    public bool Secure(long least, long wanted)
    {
        while (granted < least && !isWaiting)
        {
            long bytes = share.Ask(this, wanted - granted);
            (granted, isWaiting) = (granted + bytes, bytes == 0);
        }

        return granted >= least;
    }

    /// <summary>Pays for as many of the elements as it can, and gives their number.</summary>
    public long Spend(long elements, int width)
    {
        elements = Math.Min(elements, granted / width);
        granted -= elements * width;
        return elements;
    }

    public void Resume(long bytes) => communicator.Resume(this, bytes);

    /// <summary>Takes a turn that had to wait.</summary>
    public void Fill(long bytes)
    {
        (granted, isWaiting) = (granted + bytes, false);
        resume();
    }
}
