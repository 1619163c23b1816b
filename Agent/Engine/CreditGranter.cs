using Tutti.Agent.Communicators;
using Tutti.Agent.Qos;

namespace Tutti.Agent.Engine;

/// <summary>Grants a communicator's credit turn by turn, while tenants compete for the link into this agent.</summary>
/// <remarks>Senders on different agents know nothing of each other, so only the receiver can share that link.</remarks>
internal sealed class CreditGranter
{
    // In the order in which senders take them.
    private readonly PriorityQueue<StepState, (int Pass, long Credit, int Step)> receives = new();
    private readonly Action<StepState, long> credit;
    private readonly TenantShare share;
    private readonly BandwidthGrant grant;

    /// <param name="communicator">Whose receives it serves.</param>
    /// <param name="share">Its tenant's.</param>
    /// <param name="credit">Lets a receive's message travel up to a position.</param>
    public CreditGranter(Communicator communicator, TenantShare share, Action<StepState, long> credit)
    {
        (this.share, this.credit) = (share, credit);
        grant = new BandwidthGrant(communicator, share, Serve);
    }

    /// <summary>A receive may have room for more.</summary>
    public void Take(StepState receive)
    {
        if (receive.AwaitsTurn)
            return;
        Enqueue(receive);
        Serve();
    }

    private static long Granted(StepState receive) => Math.Max(receive.Credit, 0);

    private void Enqueue(StepState receive)
    {
        // Credit that a sender is not ready for wastes a turn, and later comes as a burst. So what is outstanding
        // starts at one grant, and grows only with what has arrived.
        long window = Math.Min(receive.Claimed, share.MostOutstanding / receive.Width);
        receive.AwaitsTurn = Granted(receive) < receive.Limit && Granted(receive) - receive.Claimed <= window;
        if (receive.AwaitsTurn)
            receives.Enqueue(receive, (receive.Step.Pass, receive.Credit, receive.Index));
    }

    private void Serve()
    {
        while (receives.TryPeek(out StepState? receive, out _))
        {
            long wanted = Math.Min(receive.Limit - Granted(receive), receive.Execution.SegmentBytes / receive.Width);
            if (!grant.Secure(receive.Width, wanted * receive.Width))
                return;
            receives.Dequeue();
            credit(receive, Granted(receive) + grant.Spend(wanted, receive.Width));
            Enqueue(receive);
        }
    }
}
