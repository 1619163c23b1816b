using Tutti.Agent.Communicators;
using Tutti.Agent.Frames;
using Tutti.V1;

namespace Tutti.Agent.Executing;

/// <summary>
/// What one communicator has ready for one link. The link chooses only when it has room, so little queues.
/// </summary>
internal sealed class Route(Communicator communicator, int agent, IFrameLink link)
{
    private readonly Queue<FrameHeader> notes = new();

    // The least advanced message goes first: it is the one that other ranks' next steps wait for.
    private readonly PriorityQueue<Flow, (int Pass, long Done, int Step)> sends = new();
    private bool isAwake;

    public IFrameLink Link => link;

    /// <summary>Sends a frame that has no payload, ahead of all data.</summary>
    public void Note(in FrameHeader header)
    {
        notes.Enqueue(header);
        Count(header);
        Wake();
    }

    /// <summary>Queues a send, if some of it is both ready and credited.</summary>
    public void Offer(Flow send)
    {
        if (send.IsQueued || send.IsSpent || send.Credit < 0 || (send.Count > 0 && Sendable(send) == 0))
            return;
        send.IsQueued = true;
        sends.Enqueue(send, (send.Step.Pass, send.Claimed, send.Index));
        Wake();
    }

    /// <summary>Adds frames to a link's batch. True if there are more.</summary>
    public bool Fill(FrameBatch batch)
    {
        lock (communicator.Gate)
        {
            while (batch.Length < FrameBatch.Enough && notes.TryDequeue(out FrameHeader note))
                batch.Append(new Outgoing(this, note, default));
            while (batch.Length < FrameBatch.Enough && sends.TryDequeue(out Flow? send, out _))
            {
                send.IsQueued = false;
                if (!send.Execution.HasEnded)
                    batch.Append(TakeSegment(send));
            }

            return isAwake = notes.Count + sends.Count > 0;
        }
    }

    /// <summary>The link has copied a payload, or never will.</summary>
    public void Release(Tile tile, bool written) => communicator.End(tile, written);

    private static long Sendable(Flow send) => Math.Min(send.Credit, send.Limit) - send.Claimed;

    private Outgoing TakeSegment(Flow send)
    {
        bool isEager = send.Announcement == FrameKind.Eager;
        Tile tile =
            send.Claim(isEager ? send.Count : Math.Min(Sendable(send), send.Execution.SegmentBytes / send.Width));
        FrameHeader header = send.Header(isEager ? FrameKind.Eager : FrameKind.Segment) with
        {
            Position = tile.Position * send.Width,
            PayloadLength = (int)(tile.Count * send.Width),
        };
        Count(header);
        Offer(send);
        return new Outgoing(this, header, tile);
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
