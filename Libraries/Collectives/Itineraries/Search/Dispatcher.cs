namespace Tutti.Collectives.Itineraries.Search;

/// <summary>
/// Times legs whose routes are fixed: a free link takes the chunk with the longest way to go, and of those, the one
/// that has travelled least.
/// </summary>
internal sealed class Dispatcher
{
    // How far down its queue a port looks for a leg whose further links are free.
    private const int Lookahead = 8;

    private readonly Errand errand;
    private readonly Roadmap map;
    private readonly Leg[] legs;
    private readonly bool merges;
    private readonly Timetable timetable;
    private readonly List<int>?[] onward;
    private readonly Urgency[] urgencies;
    private readonly PriorityQueue<int, Urgency>[] queues;
    private readonly bool[] isAwake;

    // At one instant, legs become ready before ports choose.
    private readonly PriorityQueue<int, (double Time, bool IsPort, int Number)> events = new();
    private readonly List<int> weighed = [];

    private Dispatcher(Errand errand, Leg[] legs, bool merges)
    {
        (this.errand, this.legs, this.merges, map, timetable) = (errand, legs, merges, errand.Map, new(errand));
        onward = new List<int>[legs.Length];
        urgencies = new Urgency[legs.Length];
        queues = [.. map.Ports.Select(_ => new PriorityQueue<int, Urgency>())];
        isAwake = new bool[queues.Length];
    }

    /// <param name="errand">What travels.</param>
    /// <param name="legs">Each after the leg that leads to it.</param>
    /// <param name="merges">Whether chunks that wait for one way share a message where that saves much.</param>
    public static Timetable Run(Errand errand, Leg[] legs, bool merges)
    {
        var dispatcher = new Dispatcher(errand, legs, merges);
        dispatcher.Rank();
        return dispatcher.Walk();
    }

    private void Rank()
    {
        Dictionary<(int Parcel, int Node), int> legInto = new(legs.Length);
        double[] travelled = new double[legs.Length], remaining = new double[legs.Length];
        foreach ((int index, (int parcel, int way)) in legs.Index())
        {
            legInto[(parcel, map.Ways[way].To)] = index;
            if (legInto.TryGetValue((parcel, map.Ways[way].From), out int before))
            {
                (onward[before] ??= []).Add(index);
                travelled[index] = travelled[before] + errand.Times[legs[before].Way];
            }
            else
            {
                events.Enqueue(index, (0, false, index));
            }
        }

        for (int index = legs.Length - 1; index >= 0; index--)
        {
            (int parcel, int way) = legs[index];
            remaining[index] = errand.Times[way] + (onward[index]?.Max(next => remaining[next]) ?? 0);
            urgencies[index] = new Urgency(
                (float)remaining[index], (float)travelled[index], parcel % errand.Chunks,
                map.Stride(map.Ways[way]), index);
        }
    }

    private Timetable Walk()
    {
        while (events.TryDequeue(out int next, out (double Time, bool IsPort, int Number) turn))
        {
            if (turn.IsPort)
            {
                isAwake[next] = false;
                Serve(next, turn.Time);
            }
            else
            {
                queues[map.PortOf[legs[next].Way]].Enqueue(next, urgencies[next]);
                Wake(map.PortOf[legs[next].Way], turn.Time);
            }
        }

        return timetable;
    }

    private void Wake(int port, double now)
    {
        if (isAwake[port] || queues[port].Count == 0)
            return;
        isAwake[port] = true;
        events.Enqueue(port, (Math.Max(now, timetable.PortFreeAt(map.Ports[port][0])), true, port));
    }

    private void Serve(int port, double now)
    {
        PriorityQueue<int, Urgency> queue = queues[port];
        int batch = merges ? map.Ways[legs[queue.Peek()].Way].Batch(errand.ChunkBytes) : 1;
        int depth = batch + (map.Ports[port].Length > 1 ? Lookahead : 0);
        weighed.Clear();
        while (weighed.Count < depth && queue.TryDequeue(out int leg, out _))
            weighed.Add(leg);

        int way = legs[weighed.MinBy(leg => (float)Math.Max(timetable.FreeAt(legs[leg].Way), now))].Way;
        int[] taken = [.. weighed.Where(leg => legs[leg].Way == way).Take(batch)];
        double arrival = timetable.Book(way, Array.ConvertAll(taken, leg => legs[leg].Parcel), now).Arrival;
        foreach (int leg in weighed)
        {
            if (taken.Contains(leg))
                onward[leg]?.ForEach(next => events.Enqueue(next, (arrival, false, next)));
            else
                queue.Enqueue(leg, urgencies[leg]);
        }

        Wake(port, now);
    }

    /// <summary>Times are rounded, so that equal sums tie.</summary>
    private readonly record struct Urgency(float Remaining, float Travelled, int Part, int Stride, int Leg)
        : IComparable<Urgency>
    {
        public int CompareTo(Urgency other) => (other.Remaining, Travelled, Part, Stride, Leg)
            .CompareTo((Remaining, other.Travelled, other.Part, other.Stride, other.Leg));
    }
}
