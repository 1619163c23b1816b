using System.Numerics;
using System.Numerics.Tensors;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>Walks through time: a free link takes a chunk that its far end needs, rarest and farthest first.</summary>
/// <remarks>It plans no routes, and so finds the quickest ones when latency matters most.</remarks>
internal sealed class Flood
{
    private const double Tolerance = 1 + 1e-9;

    // A port that leads to many nodes takes the best of the first few that need anything.
    private const int MostWaysWeighed = 4;

    private readonly Errand errand;
    private readonly Roadmap map;
    private readonly double patience;
    private readonly Timetable timetable;
    private readonly int[][] ports;
    private readonly ILookup<int, int> portsOf;
    private readonly double[] wakesAt;
    private readonly PriorityQueue<(int Port, int Booking), (double Time, int Order)> events = new();

    // By node, a bit for each parcel: those that it has, and those that it has or that are on their way to it.
    private readonly ulong[][] held;
    private readonly ulong[][] promised;
    private readonly Spread[] spreads;

    private Flood(Errand errand, double patience)
    {
        (this.errand, this.patience, map, timetable) = (errand, patience, errand.Map, new Timetable(errand));
        ports = Array.ConvertAll(map.Ports, port =>
            port.OrderByDescending(way => (float)errand.Times[way]).ThenBy(way => map.Stride(map.Ways[way])).ToArray());
        portsOf = Enumerable.Range(0, ports.Length).ToLookup(port => map.Ways[ports[port][0]].From);
        wakesAt = [.. ports.Select(_ => double.PositiveInfinity)];
        held = [.. map.Leaving.Select(_ => new ulong[(errand.Parcels.Length + 63) / 64])];
        promised = [.. held.Select(words => new ulong[words.Length])];
        spreads = [.. errand.Parcels.Select(_ => new Spread(map.Nodes))];
    }

    /// <param name="errand">Not an exchange.</param>
    /// <param name="patience">A way stays idle rather than take this many times as long as the best path would.</param>
    /// <param name="cancellation">Abandons the walk.</param>
    public static Timetable Run(Errand errand, double patience, CancellationToken cancellation) =>
        new Flood(errand, patience).Walk(cancellation);

    private Timetable Walk(CancellationToken cancellation)
    {
        foreach ((int index, Parcel parcel) in errand.Parcels.Index())
        {
            Promise(index, parcel.Source, 0);
            Deliver(index, parcel.Source, 0);
        }

        while (events.TryDequeue(out (int Port, int Booking) next, out (double Time, int Order) turn))
        {
            cancellation.ThrowIfCancellationRequested();
            if (next.Port < 0)
            {
                Booking arrived = timetable.Bookings[next.Booking];
                foreach (int parcel in arrived.Parcels)
                    Deliver(parcel, map.Ways[arrived.Way].To, turn.Time);
            }
            else if (wakesAt[next.Port] == turn.Time)
            {
                wakesAt[next.Port] = double.PositiveInfinity;
                Serve(next.Port, turn.Time);
            }
        }

        return timetable;
    }

    private void Promise(int parcel, int node, double arrival)
    {
        promised[node][parcel / 64] |= 1UL << parcel;
        spreads[parcel].Add(errand.Distances[node], arrival);
    }

    private void Deliver(int parcel, int node, double now)
    {
        held[node][parcel / 64] |= 1UL << parcel;
        foreach (int port in portsOf[node])
            Wake(port, Math.Max(now, timetable.PortFreeAt(ports[port][0])));
    }

    private void Wake(int port, double time)
    {
        if (time >= wakesAt[port])
            return;
        wakesAt[port] = time;
        events.Enqueue((port, 0), (time, port));
    }

    private void Serve(int port, double now)
    {
        (int Way, int Parcel) best = (-1, -1);
        double retry = double.PositiveInfinity;
        int weighed = 0;
        foreach (int way in ports[port])
        {
            double free = timetable.FreeAt(way);
            bool isBusy = free > now * Tolerance;
            if ((isBusy && (free >= retry || best.Way >= 0)) || Pick(way, now) is not (>= 0 and var parcel))
                continue;
            if (isBusy)
                retry = free;
            else if (best.Way < 0 || spreads[parcel].GoesBefore(spreads[best.Parcel]))
                best = (way, parcel);
            if (!isBusy && ++weighed == MostWaysWeighed)
                break;
        }

        if (best.Way >= 0)
            Send(best.Way, best.Parcel, now);
        Wake(port, best.Way >= 0 ? timetable.PortFreeAt(best.Way) : retry);
    }

    private void Send(int index, int first, double now)
    {
        Way way = map.Ways[index];
        List<int> parcels = [];
        int batch = way.Batch(errand.ChunkBytes);
        for (int parcel = first; parcel >= 0; parcel = parcels.Count < batch ? Pick(index, now) : -1)
        {
            parcels.Add(parcel);
            promised[way.To][parcel / 64] |= 1UL << parcel;
        }

        double arrival = timetable.Book(index, [.. parcels], now).Arrival;
        foreach (int parcel in parcels)
            Promise(parcel, way.To, arrival);
        events.Enqueue((-1, timetable.Bookings.Count - 1), (arrival, -1));
    }

    /// <summary>The parcel that a way should take now, or -1.</summary>
    private int Pick(int way, double now)
    {
        (int to, double time) = (map.Ways[way].To, errand.Times[way]);
        (ulong[] has, ulong[] gets) = (held[map.Ways[way].From], promised[to]);
        int best = -1;
        for (int word = 0; word < has.Length; word++)
        {
            for (ulong bits = has[word] & ~gets[word]; bits != 0; bits &= bits - 1)
            {
                int parcel = (64 * word) + BitOperations.TrailingZeroCount(bits);
                Spread spread = spreads[parcel];
                if ((best < 0 || spread.GoesBefore(spreads[best]))
                    && (time <= patience * Tolerance * spread.Nearest[to] || now + time <= spread.Soonest[to]))
                    best = parcel;
            }
        }

        return best;
    }

    /// <summary>How far a parcel has come, counting the copies that are on their way.</summary>
    private sealed class Spread(int nodes)
    {
        private int copies;
        private float farthest;

        /// <summary>By node, the seconds from the nearest copy.</summary>
        public double[] Nearest { get; } = [.. Enumerable.Repeat(double.PositiveInfinity, nodes)];

        /// <summary>By node, when a copy could be there if links were free.</summary>
        public double[] Soonest { get; } = [.. Enumerable.Repeat(double.PositiveInfinity, nodes)];

        public bool GoesBefore(Spread other) =>
            copies != other.copies ? copies < other.copies : farthest > other.farthest;

        public void Add(double[] distances, double arrival)
        {
            TensorPrimitives.Min(Nearest, distances, Nearest);
            for (int node = 0; node < distances.Length; node++)
            {
                if (arrival + distances[node] < Soonest[node])
                    Soonest[node] = arrival + distances[node];
            }

            (copies, farthest) = (copies + 1, (float)TensorPrimitives.Max(Nearest));
        }
    }
}
