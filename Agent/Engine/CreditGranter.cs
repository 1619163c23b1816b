using Tutti.Agent.Qos;

namespace Tutti.Agent.Engine;

/// <summary>Grants credit piece by piece, while tenants compete for the link into this agent.</summary>
/// <remarks>Senders on different agents know nothing of each other, so only the receiver can share that link.</remarks>
internal sealed class CreditGranter
{
    // Receives are served in the order in which senders send.
    private readonly PriorityQueue<StepState, (int Pass, long Credit, int Step)> receives = new();
    private readonly Action<StepState, long> sendCredit;
    private readonly TenantShare share;
    private readonly BandwidthGrant grant;

    public CreditGranter(ProgressEngine engine, Action<StepState, long> sendCredit)
    {
        (share, this.sendCredit) = (engine.Tenant.Receiving, sendCredit);
        grant = new BandwidthGrant(engine, share, Serve);
    }

    /// <summary>Takes a receive that may have room for more.</summary>
    public void Add(StepState receive)
    {
        if (receive.AwaitsGrant)
            return;
        Enqueue(receive);
        Serve();
    }

    private static long Granted(StepState receive) => Math.Max(receive.Credit, 0);

    private void Enqueue(StepState receive)
    {
        // Credit that the sender is not ready for wastes link time, and its data later comes as a burst. So the
        // outstanding credit starts at one piece, and grows only with what has arrived.
        long window = Math.Min(receive.Claimed, share.MaxOutstanding / receive.Width);
        receive.AwaitsGrant = Granted(receive) < receive.Limit && Granted(receive) - receive.Claimed <= window;
        if (receive.AwaitsGrant)
            receives.Enqueue(receive, (receive.Step.Pass, receive.Credit, receive.Index));
    }

    private void Serve()
    {
        while (receives.TryPeek(out StepState? receive, out _))
        {
            long wanted = Math.Min(receive.Limit - Granted(receive), receive.Run.SegmentBytes / receive.Width);
            if (!grant.TryAcquire(receive.Width, wanted * receive.Width))
                return;
            receives.Dequeue();
            sendCredit(receive, Granted(receive) + grant.Spend(wanted, receive.Width));
            Enqueue(receive);
        }
    }
}
