using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>A fractional alltoall, taken apart into paths, along which whole chunks can then be dealt out.</summary>
internal sealed class Streams
{
    private const double Trickle = 1e-6;

    private readonly Roadmap map;
    private readonly Dictionary<(int Source, int Target), List<(int[] Ways, double Share)>> paths = [];

    /// <param name="map">The ways.</param>
    /// <param name="flows">By source and way, in blocks. They are used up.</param>
    public Streams(Roadmap map, double[][] flows)
    {
        this.map = map;
        foreach ((int source, double[] flow) in flows.Index())
        {
            foreach (int target in Enumerable.Range(0, map.Nodes).Where(target => target != source))
                paths[(source, target)] = Drain(flow, source, target);
        }
    }

    /// <summary>A path for each parcel, with the rounding errors of one block made up for in the next.</summary>
    public Leg[] Deal(Errand errand)
    {
        // By link, the seconds that the fractional flows so far would take, less those of the chunks dealt out.
        double[] owed = new double[map.Links];
        void Owe(int[] ways, double chunks)
        {
            foreach (int way in ways)
            {
                foreach ((Stretch stretch, double hold) in map.Ways[way].Stretches.Zip(errand.Holds[way]))
                    owed[stretch.Link] += chunks * hold;
            }
        }

        List<Leg> legs = [];
        foreach ((int index, Parcel parcel) in errand.Parcels.Index())
        {
            List<(int[] Ways, double Share)> choices = paths[(parcel.Source, parcel.Target!.Value)];
            choices.ForEach(path => Owe(path.Ways, path.Share));
            int[] chosen = choices.MaxBy(path => path.Ways.Sum(way => map.Ways[way].Stretches.Zip(errand.Holds[way])
                .Sum(each => each.Second * ((2 * owed[each.First.Link]) - each.Second)))).Ways;
            Owe(chosen, -1);
            legs.AddRange(chosen.Select(way => new Leg(index, way)));
        }

        return [.. legs];
    }

    private List<(int[] Ways, double Share)> Drain(double[] flow, int source, int target)
    {
        List<(int[] Ways, double Share)> found = [];
        double left = 1;
        while (left > Trickle && Spanning.Path(map, source, target, way => flow[way] > Trickle) is [_, ..] path)
        {
            double share = Math.Min(left, path.Min(way => flow[way]));
            Array.ForEach(path, way => flow[way] -= share);
            found.Add((path, share));
            left -= share;
        }

        return found;
    }
}
