namespace Tutti.Collectives.Itineraries.Search;

/// <summary>A message with its times.</summary>
/// <param name="Way">Its way's index.</param>
/// <param name="Parcels">The indices of what it carries.</param>
/// <param name="Start">When it begins to leave.</param>
/// <param name="Arrival">When it is usable.</param>
internal readonly record struct Booking(int Way, int[] Parcels, double Start, double Arrival);

/// <summary>An errand's messages. Each link carries them one at a time, in the order of booking.</summary>
internal sealed class Timetable(Errand errand)
{
    private readonly double[] freeAt = new double[errand.Map.Links];
    private readonly List<Booking> bookings = [];

    public Errand Errand => errand;

    public IReadOnlyList<Booking> Bookings => bookings;

    /// <summary>When the last message is usable, if messages are not cut into segments.</summary>
    public double End { get; private set; }

    /// <summary>Books messages in a given order, each as early as it can go. Each must follow those it needs.</summary>
    public static Timetable InOrder(Errand errand, IEnumerable<(int Way, int[] Parcels)> messages)
    {
        var timetable = new Timetable(errand);
        Dictionary<(int Parcel, int Node), double> arrivals = [];
        foreach ((int way, int[] parcels) in messages)
        {
            (int from, int to) = (errand.Map.Ways[way].From, errand.Map.Ways[way].To);
            double ready = parcels.Max(parcel => errand.Parcels[parcel].Source == from ? 0 : arrivals[(parcel, from)]);
            double arrival = timetable.Book(way, parcels, ready).Arrival;
            Array.ForEach(parcels, parcel => arrivals[(parcel, to)] = arrival);
        }

        return timetable;
    }

    /// <summary>When a way's first link is free.</summary>
    public double PortFreeAt(int way) => freeAt[errand.Map.Ways[way].Stretches[0].Link];

    /// <summary>When all of a way's links are free.</summary>
    public double FreeAt(int way)
    {
        double latest = 0;
        foreach (Stretch stretch in errand.Map.Ways[way].Stretches)
            latest = Math.Max(latest, freeAt[stretch.Link]);
        return latest;
    }

    public Booking Book(int index, int[] parcels, double ready)
    {
        Way way = errand.Map.Ways[index];
        double start = Math.Max(ready, PortFreeAt(index)), head = start, tail = start;
        for (int stretch = 0; stretch < way.Stretches.Length; stretch++)
        {
            ref double free = ref freeAt[way.Stretches[stretch].Link];
            head = Math.Max(head, free);
            free = head + way.Hold(stretch, parcels.Length * errand.ChunkBytes);
            tail = Math.Max(tail, free);
        }

        bookings.Add(new Booking(index, parcels, start, tail + way.Latency));
        End = Math.Max(End, tail + way.Latency);
        return bookings[^1];
    }
}
