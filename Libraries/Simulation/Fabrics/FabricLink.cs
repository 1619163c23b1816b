using System.Runtime.InteropServices;
using Tutti.Planning.Simulation;

namespace Tutti.Simulation.Fabrics;

/// <summary>One direction of a cable, with the queues of the port that feeds it.</summary>
/// <remarks>
/// A packet is stored whole before it is forwarded. The port has a queue for each of its sources, and serves them in
/// turn, a packet at a time. To need only one event for each packet, the port picks the next when the last has arrived,
/// and backdates the choice.
/// </remarks>
internal sealed class FabricLink(EventQueue<IEvent> events, double bandwidth, double latency, IReceiver end) : IEvent
{
    private readonly List<SourceQueue> queues = [];
    private readonly double timePerByte = 1 / bandwidth;
    private Frame? inFlight;
    private double freeAt, drainedAt;
    private int turn;

    public double QueuedBytes => drainedAt > events.Now ? (drainedAt - events.Now) * bandwidth : 0;

    public void Send(Frame frame, int source)
    {
        frame.QueuedAt = events.Now;
        drainedAt = Math.Max(drainedAt, events.Now) + frame.Bytes * timePerByte;
        if (inFlight is null)
        {
            Transmit(frame);
            return;
        }

        foreach (ref SourceQueue queue in CollectionsMarshal.AsSpan(queues))
        {
            if (queue.Source == source)
            {
                queue.Last = queue.Last.Next = frame;
                return;
            }
        }

        queues.Insert(turn++, new SourceQueue(source, frame, frame));
    }

    public void Fire()
    {
        Frame arrived = inFlight!;
        inFlight = null;
        if (queues.Count > 0)
            Transmit(TakeNext());
        end.Take(arrived);
    }

    private void Transmit(Frame frame)
    {
        inFlight = frame;
        freeAt = Math.Max(freeAt, frame.QueuedAt) + frame.Bytes * timePerByte;
        events.Post(freeAt + latency, this);
    }

    /// <summary>
    /// Takes from the next queue that had a frame when the port became free, or the first to get one.
    /// </summary>
    private Frame TakeNext()
    {
        Span<SourceQueue> all = CollectionsMarshal.AsSpan(queues);
        int chosen = turn < all.Length ? turn : 0;
        for (int step = 1; step < all.Length && all[chosen].First.QueuedAt > freeAt; step++)
        {
            int other = (turn + step) % all.Length;
            chosen = all[other].First.QueuedAt < all[chosen].First.QueuedAt ? other : chosen;
        }

        Frame frame = all[chosen].First;
        turn = chosen;
        if (frame.Next is null)
            queues.RemoveAt(chosen);
        else
            (all[turn++].First, frame.Next) = (frame.Next, null);
        return frame;
    }

    private record struct SourceQueue(int Source, Frame First, Frame Last);
}
