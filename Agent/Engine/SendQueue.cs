using System.Runtime.InteropServices;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>A communicator's send queues, one for each link, and a count of what each rank has sent.</summary>
internal sealed class SendQueues(ProgressEngine engine, IFabric fabric)
{
    private readonly Dictionary<IFrameLink, SendQueue> byLink = [];

    /// <summary>The sum of <see cref="FrameHeader.Traffic"/> from each local rank to each agent.</summary>
    public Dictionary<(int Rank, int Agent), long> Traffic { get; } = [];

    public SendQueue To(int agent, TransportKind transport, int stripe = 0)
    {
        IFrameLink link = fabric.Link(agent, transport, stripe);
        return byLink.GetValueOrDefault(link) ?? (byLink[link] = new SendQueue(engine, link, this, agent));
    }

    public void CountTraffic(int rank, int agent, long traffic) =>
        CollectionsMarshal.GetValueRefOrAddDefault(Traffic, (rank, agent), out _) += traffic;
}

/// <summary>The frames that a communicator's schedules have ready for one link.</summary>
/// <remarks>Payloads wait for their tenant's grant. Control frames, empty messages and barriers never do.</remarks>
internal sealed class SendQueue(ProgressEngine engine, IFrameLink link, SendQueues all, int agent)
    : FrameSource(engine, link)
{
    private readonly Queue<FrameHeader> control = new();

    // The least advanced message goes first, because other ranks' next steps wait for it.
    private readonly PriorityQueue<StepState, (int Pass, long Done, int Step)> sends = new();

    /// <summary>Sends a frame without a payload, ahead of all data.</summary>
    public void AddControl(in FrameHeader header)
    {
        control.Enqueue(header);
        if (header.Kind != FrameKind.Refund)
            all.CountTraffic(header.From, agent, header.Traffic);
        Wake();
    }

    /// <summary>Queues a send, if part of it is both ready and credited.</summary>
    public void AddIfReady(StepState send)
    {
        if (send.IsQueued || send.IsFullyClaimed || send.Credit < 0 || (send.Count > 0 && Sendable(send) == 0))
            return;
        send.IsQueued = true;
        sends.Enqueue(send, (NeedsGrant(send) ? send.Step.Pass : int.MinValue, send.Claimed, send.Index));
        Wake();
    }

    protected override bool TakeFrames(FrameBatch batch)
    {
        while (!batch.IsFull && control.TryDequeue(out FrameHeader header))
            batch.Append(header);
        while (sends.TryPeek(out StepState? send, out _))
        {
            bool isEager = send.Announcement == FrameKind.Eager;
            long count = isEager ? send.Count : Math.Min(Sendable(send), send.Run.SegmentBytes / send.Width);

            // The grant is asked for even if the batch is full, so that the tenant keeps its place in the line.
            bool pays = Grant.IsRegulated && NeedsGrant(send) && !send.Operation.HasEnded;
            if (pays && !Grant.TryAcquire((isEager ? count : 1) * send.Width, count * send.Width))
                break;
            if (batch.IsFull)
                return true;
            sends.Dequeue().IsQueued = false;
            if (!send.Operation.HasEnded)
                AppendSegment(batch, send, pays ? Grant.Spend(count, send.Width) : count);
        }
        return control.Count > 0;
    }

    private static bool NeedsGrant(StepState send) =>
        send.Count > 0 && send.Operation.Call.Signature.Collective != Collective.Barrier;

    private static long Sendable(StepState send) => Math.Min(send.Credit, send.Limit) - send.Claimed;

    private void AppendSegment(FrameBatch batch, StepState send, long count)
    {
        FrameKind kind = send.Announcement == FrameKind.Eager ? FrameKind.Eager : FrameKind.Segment;
        FrameHeader header = send.Header(kind) with
        {
            Position = send.Claim(count).Position * send.Width,
            PayloadLength = (int)(count * send.Width),
        };
        batch.Append(header, send);
        all.CountTraffic(header.From, agent, header.Traffic);
        Tenant.CountSent(header.PayloadLength);
        AddIfReady(send);
    }
}
