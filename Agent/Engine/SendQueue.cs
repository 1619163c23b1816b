using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Protocols;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>
/// What one communicator has ready for one link. The link chooses only when it has room, so little queues.
/// </summary>
/// <remarks>Payloads wait for their tenant's turn. Credits, empty messages and barriers never do.</remarks>
internal sealed class SendQueue
{
    private readonly Communicator communicator;
    private readonly int agent;
    private readonly Tenant tenant;
    private readonly BandwidthGrant grant;
    private readonly Queue<FrameHeader> notes = new();

    // The least advanced message goes first: it is the one that other ranks' next steps wait for.
    private readonly PriorityQueue<StepState, (int Pass, long Done, int Step)> sends = new();
    private ProtocolOutbox? outbox;
    private bool isAwake;

    public SendQueue(Communicator communicator, int agent, IFrameLink link, Tenant tenant)
    {
        (this.communicator, this.agent, Link, this.tenant) = (communicator, agent, link, tenant);
        grant = new BandwidthGrant(communicator, tenant.Sending, Wake);
    }

    public IFrameLink Link { get; }

    /// <summary>Sends a frame that has no payload, ahead of all data.</summary>
    public void Note(in FrameHeader header)
    {
        notes.Enqueue(header);
        Count(header);
        Wake();
    }

    public void Post(ProtocolMessage letter)
    {
        (outbox ??= new ProtocolOutbox(this, grant, tenant)).Add(letter);
        Wake();
    }

    /// <summary>Queues a send, if some of it is both ready and credited.</summary>
    public void Offer(StepState send)
    {
        if (send.IsQueued || send.IsSpent || send.Credit < 0 || (send.Count > 0 && Sendable(send) == 0))
            return;
        send.IsQueued = true;
        sends.Enqueue(send, (IsFree(send) ? int.MinValue : send.Step.Pass, send.Claimed, send.Index));
        Wake();
    }

    /// <summary>Adds frames to a link's batch. True if there are more.</summary>
    public bool Fill(FrameBatch batch)
    {
        lock (communicator.Gate)
        {
            try
            {
                return TakeFrames(batch);
            }
            catch (Exception fault)
            {
                // The link serves other communicators too. The next tick does the chores.
                communicator.Crash(fault);
                return false;
            }
        }
    }

    /// <summary>The link has copied a payload, or never will.</summary>
    public void Release(Tile tile, bool written) => communicator.End(tile, written);

    private static bool IsFree(StepState send) =>
        send.Count == 0 || send.Execution.Stamp.Signature.Collective == Collective.Barrier;

    private static long Sendable(StepState send) => Math.Min(send.Credit, send.Limit) - send.Claimed;

    /// <summary>The elements of its next frame, if the link has room.</summary>
    private static long Next(StepState send) => send.Announcement == FrameKind.Eager
        ? send.Count
        : Math.Min(Sendable(send), send.Execution.SegmentBytes / send.Width);

    private bool TakeFrames(FrameBatch batch)
    {
        while (batch.Length < FrameBatch.Enough && notes.TryDequeue(out FrameHeader note))
            batch.Append(new OutgoingFrame(this, note, default));
        if (outbox?.Fill(batch) is { } isFull)
            return isAwake = isFull || notes.Count > 0;
        while (sends.TryPeek(out StepState? send, out _))
        {
            // It asks even if the batch is full, so that it keeps its place in the line meanwhile.
            bool pays = grant.IsRegulated && !IsFree(send) && !send.Execution.HasEnded;
            if (pays && !Secure(send))
                return isAwake = notes.Count > 0;
            if (batch.Length >= FrameBatch.Enough)
                return isAwake = true;
            sends.Dequeue().IsQueued = false;
            if (!send.Execution.HasEnded)
                batch.Append(TakeSegment(send, pays ? grant.Spend(Next(send), send.Width) : Next(send)));
        }

        return isAwake = notes.Count > 0;
    }

    private bool Secure(StepState send)
    {
        long wanted = Next(send) * send.Width;
        return grant.Secure(least: send.Announcement == FrameKind.Eager ? wanted : send.Width, wanted);
    }

    private OutgoingFrame TakeSegment(StepState send, long count)
    {
        bool isEager = send.Announcement == FrameKind.Eager;
        Tile tile = send.Claim(count);
        FrameHeader header = send.Header(isEager ? FrameKind.Eager : FrameKind.Segment) with
        {
            Position = tile.Position * send.Width,
            PayloadLength = (int)(tile.Count * send.Width),
        };
        Count(header);
        tenant.CountSent(header.PayloadLength);
        Offer(send);
        return new OutgoingFrame(this, header, tile);
    }

    private void Count(in FrameHeader header)
    {
        if (header.Kind == FrameKind.Refund)
            return;
        Dictionary<int, long> traffic = communicator.Rank(header.From)!.Traffic;
        traffic[agent] = traffic.GetValueOrDefault(agent) + header.Traffic;
    }

    private void Wake()
    {
        if (!isAwake)
            communicator.Wake(this);
        isAwake = true;
    }
}
