using Tutti.Agent.Communicators;
using Tutti.Agent.Tenants;

namespace Tutti.Agent.Executing;

/// <summary>Grants a communicator's credit turn by turn, while tenants compete for the link into this agent.</summary>
/// <remarks>Senders on different agents know nothing of each other, so only the receiver can share that link.</remarks>
internal sealed class Creditor
{
    // In the order in which senders take them.
    private readonly PriorityQueue<Flow, (int Pass, long Credit, int Step)> receives = new();
    private readonly Action<Flow, long> credit;
    private readonly Share share;
    private readonly Purse purse;

    /// <param name="communicator">Whose receives it serves.</param>
    /// <param name="share">Its tenant's.</param>
    /// <param name="credit">Lets a receive's message travel up to a position.</param>
    public Creditor(Communicator communicator, Share share, Action<Flow, long> credit)
    {
        (this.share, this.credit) = (share, credit);
        purse = new Purse(communicator, share, Serve);
    }

    /// <summary>A receive may have room for more.</summary>
    public void Take(Flow receive)
    {
        if (receive.AwaitsTurn)
            return;
        Enqueue(receive);
        Serve();
    }

    private static long Granted(Flow receive) => Math.Max(receive.Credit, 0);

    private void Enqueue(Flow receive)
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
        while (receives.TryPeek(out Flow? receive, out _))
        {
            long wanted = Math.Min(receive.Limit - Granted(receive), receive.Execution.SegmentBytes / receive.Width);
            if (!purse.Secure(receive.Width, wanted * receive.Width))
                return;
            receives.Dequeue();
            credit(receive, Granted(receive) + purse.Spend(wanted, receive.Width));
            Enqueue(receive);
        }
    }
}
