using Tutti.Collectives.Itineraries.Search;

namespace Tutti.Synthesis.TeCcl;

/// <summary>Which link's time for a chunk is the length of an epoch.</summary>
internal enum EpochMode
{
    /// <summary>Finer still, if that makes all times whole epochs.</summary>
    Fastest,

    /// <summary>Coarser, and so quicker to solve.</summary>
    Slowest,
}

/// <summary>An errand's times, rounded up to whole epochs.</summary>
internal sealed class Epochs(Errand errand, double length)
{
    /// <summary>What a link can carry in one epoch. Many numbers divide it.</summary>
    public const int Capacity = 55_440;

    private const int MostEpochs = 48;
    private const double Slack = 1e-6;

    public double Length => length;

    /// <summary>Epochs of the mode's length, or longer if a schedule that ends then would need too many.</summary>
    public static Epochs For(Errand errand, EpochMode mode, double end)
    {
        double[] holds = [.. errand.Holds.Select(Enumerable.Max)];
        double[] times = [.. errand.Holds.SelectMany(each => each).Concat(errand.Times).Distinct()];
        double shortest = end / MostEpochs;
        for (int parts = 1; mode == EpochMode.Fastest && holds.Min() / parts >= shortest; parts++)
        {
            double length = holds.Min() / parts;
            if (Array.TrueForAll(times, time => Math.Abs((time / length) - Math.Round(time / length)) < Slack))
                return new Epochs(errand, length);
        }

        return new Epochs(errand, Math.Max(mode == EpochMode.Fastest ? holds.Min() : holds.Max(), shortest));
    }

    public int Count(double seconds) => Math.Max((int)Math.Min(Math.Ceiling((seconds / length) - Slack), 1e6), 1);

    /// <summary>The epochs from the start of a send until its chunk is usable.</summary>
    public int Delay(int way) => Count(errand.Times[way]);

    /// <summary>What a send takes of each link: all of it for some epochs, or a share of it for one.</summary>
    public IEnumerable<(int Link, int Epoch, int Share)> Use(int way, int epoch) =>
        errand.Holds[way].SelectMany((hold, stretch) => Enumerable.Range(epoch, Count(hold)).Select(held => (
            errand.Map.Ways[way].Stretches[stretch].Link,
            held,
            Capacity / (int)Math.Clamp((length / hold) + Slack, 1, Capacity))));

    /// <summary>
    /// The first epoch for each of a timetable's sends, in its order, and the epoch by which all are usable.
    /// </summary>
    public (HashSet<(int Parcel, int Way, int Epoch)> Sends, int Horizon) Fit(Timetable timetable)
    {
        HashSet<(int Parcel, int Way, int Epoch)> sends = [];
        Dictionary<(int Link, int Epoch), int> taken = [];
        Dictionary<(int Parcel, int Node), int> usable = [];
        foreach ((int way, int[] parcels, _, _) in timetable.Bookings.OrderBy(booking => booking.Start))
        {
            int epoch = usable.GetValueOrDefault((parcels[0], errand.Map.Ways[way].From));
            while (Use(way, epoch).Any(use => taken.GetValueOrDefault((use.Link, use.Epoch)) + use.Share > Capacity))
                epoch++;
            foreach ((int link, int held, int share) in Use(way, epoch))
                taken[(link, held)] = taken.GetValueOrDefault((link, held)) + share;
            usable[(parcels[0], errand.Map.Ways[way].To)] = epoch + Delay(way);
            sends.Add((parcels[0], way, epoch));
        }

        return (sends, usable.Values.Max());
    }
}
