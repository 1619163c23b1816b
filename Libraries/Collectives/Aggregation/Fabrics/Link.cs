using System.Runtime.InteropServices;

namespace Tutti.Collectives.Aggregation.Fabrics;

/// <summary>A packet on its way.</summary>
internal class Flight
{
    public Device Target { get; set; } = null!;

    /// <summary>Who takes it there.</summary>
    public IReceiver Receiver { get; set; } = null!;

    /// <summary>With its header.</summary>
    public int Bytes { get; set; }

    /// <summary>A number for the receiver, such as the node that sent it.</summary>
    public int Note { get; set; }

    public double QueuedAt { get; set; }

    /// <summary>The one behind it in its queue.</summary>
    public Flight? Next { get; set; }
}

internal interface IReceiver
{
    void Take(Flight flight);
}

/// <summary>One direction of a cable, with the queues of the port that feeds it.</summary>
/// <remarks>
/// A packet is stored whole before it is forwarded. The port has a queue for each of its sources, and serves them in
/// turn, a packet at a time. To need only one event for each packet, it picks the next when the last has arrived, and
/// dates the choice back.
/// </remarks>
internal sealed class Link(Agenda agenda, double bandwidth, double latency, IReceiver end) : IEvent
{
    private readonly List<Lane> lanes = [];
    private readonly double timePerByte = 1 / bandwidth;
    private Flight? flying;
    private double freeAt, drainedAt;
    private int turn;

    public double QueuedBytes => drainedAt > agenda.Now ? (drainedAt - agenda.Now) * bandwidth : 0;

    public void Send(Flight flight, int source)
    {
        flight.QueuedAt = agenda.Now;
        drainedAt = Math.Max(drainedAt, agenda.Now) + flight.Bytes * timePerByte;
        if (flying is null)
        {
            Transmit(flight);
            return;
        }

        foreach (ref Lane lane in CollectionsMarshal.AsSpan(lanes))
        {
            if (lane.Source == source)
            {
                lane.Last = lane.Last.Next = flight;
                return;
            }
        }

        lanes.Insert(turn++, new Lane(source, flight, flight));
    }

    public void Happen()
    {
        Flight arrived = flying!;
        flying = null;
        if (lanes.Count > 0)
            Transmit(TakeNext());
        end.Take(arrived);
    }

    private void Transmit(Flight flight)
    {
        flying = flight;
        freeAt = Math.Max(freeAt, flight.QueuedAt) + flight.Bytes * timePerByte;
        agenda.At(freeAt + latency, this);
    }

    /// <summary>From the next queue that had a packet when the port fell free, or else the first to get one.</summary>
    private Flight TakeNext()
    {
        Span<Lane> all = CollectionsMarshal.AsSpan(lanes);
        int chosen = turn < all.Length ? turn : 0;
        for (int step = 1; step < all.Length && all[chosen].First.QueuedAt > freeAt; step++)
        {
            int other = (turn + step) % all.Length;
            chosen = all[other].First.QueuedAt < all[chosen].First.QueuedAt ? other : chosen;
        }

        Flight flight = all[chosen].First;
        turn = chosen;
        if (flight.Next is null)
            lanes.RemoveAt(chosen);
        else
            (all[turn++].First, flight.Next) = (flight.Next, null);
        return flight;
    }

    private record struct Lane(int Source, Flight First, Flight Last);
}
