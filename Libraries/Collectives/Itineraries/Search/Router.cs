namespace Tutti.Collectives.Itineraries.Search;

/// <summary>Gives each parcel a tree or a path, so that the busiest link carries little.</summary>
/// <remarks>
/// A link's toll grows exponentially with its load. In each round every parcel in turn is taken off the map and routed
/// anew, the cheapest way.
/// </remarks>
internal sealed class Router
{
    private const int MostRounds = 8;

    /// <summary>Roughly, how many ways all rounds together may look at.</summary>
    private const long Effort = 3_000_000;

    private readonly Errand errand;
    private readonly Roadmap map;
    private readonly double haste;
    private readonly double[] loads;
    private readonly List<int>[] routes;
    private double peak;
    private double steepness;

    private Router(Errand errand, double haste)
    {
        (this.errand, this.haste, map) = (errand, haste, errand.Map);
        loads = new double[map.Links];
        routes = [.. errand.Parcels.Select(_ => new List<int>())];
        peak = map.Leaving.Max(own => own.Min(way => errand.Holds[way].Max()));
    }

    /// <param name="errand">For two nodes or more.</param>
    /// <param name="haste">What a second on the road costs, where a second on the busiest link costs 1.</param>
    /// <param name="cancellation">Abandons the search.</param>
    /// <returns>Each parcel's legs, every one after the leg that leads to it.</returns>
    public static Leg[] Run(Errand errand, double haste, CancellationToken cancellation) =>
        new Router(errand, haste).Balance(cancellation);

    private Leg[] Balance(CancellationToken cancellation)
    {
        // In a large exchange, one search serves all the parcels of a source that have the same place in their blocks.
        bool shares = errand.IsExchange && (long)routes.Length * map.Ways.Length > Effort / 2;
        int[][] groups = [.. Enumerable.Range(0, routes.Length)
            .GroupBy(parcel => (Part: parcel % errand.Chunks, shares ? errand.Parcels[parcel].Source : parcel))
            .OrderBy(group => group.Key.Part).Select(Enumerable.ToArray)];
        long rounds = Math.Clamp(Effort / groups.Length / map.Ways.Length, 1, MostRounds);

        (Leg[] Legs, double Peak) best = ([], double.PositiveInfinity);
        for (int round = 0; round < rounds; round++)
        {
            steepness = 6 + (2 * round);
            foreach (int[] group in groups)
            {
                cancellation.ThrowIfCancellationRequested();
                Reroute(group);
            }

            if ((peak = loads.Max()) <= best.Peak * (1 + 1e-9))
                best = ([.. routes.SelectMany((ways, parcel) => ways.Select(way => new Leg(parcel, way)))], peak);
        }

        return best.Legs;
    }

    private void Reroute(int[] group)
    {
        foreach (int parcel in group)
        {
            routes[parcel].ForEach(way => Load(way, -1));
            routes[parcel].Clear();
        }

        int[] arrivals = Grow(group[0], group.Length == 1 ? errand.Parcels[group[0]].Target : null);
        foreach (int parcel in errand.IsExchange ? group : [])
        {
            (_, int source, int? target) = errand.Parcels[parcel];
            for (int node = target!.Value; node != source; node = map.Ways[arrivals[node]].From)
                routes[parcel].Add(arrivals[node]);
            routes[parcel].Reverse();
            routes[parcel].ForEach(way => Load(way, 1));
        }
    }

    /// <summary>The way into each node: by Dijkstra for an exchange, else by Prim, taking ways as it goes.</summary>
    private int[] Grow(int parcel, int? target)
    {
        int[] arrivals = new int[map.Nodes];
        bool[] reached = new bool[map.Nodes];
        double[] spent = new double[map.Nodes], offered = [.. spent.Select(_ => double.PositiveInfinity)];
        PriorityQueue<int, (double Cost, int Stride)> frontier = new();
        double Cost(int way) => spent[map.Ways[way].From] + (haste * errand.Times[way]) + Toll(way);
        void Reach(int node)
        {
            reached[node] = true;
            foreach (int way in map.Leaving[node])
            {
                int to = map.Ways[way].To;
                if (!reached[to] && Cost(way) is var cost && (cost < offered[to] || !errand.IsExchange))
                    frontier.Enqueue(way, (offered[to] = cost, map.Stride(map.Ways[way])));
            }
        }

        Reach(errand.Parcels[parcel].Source);
        while (!(target is { } goal && reached[goal]) && frontier.TryDequeue(out int way, out var known))
        {
            (int from, int to) = (map.Ways[way].From, map.Ways[way].To);
            if (reached[to])
                continue;

            // The tree's own ways may have loaded a link that this one shares.
            if (Cost(way) is var cost && cost > known.Cost * (1 + 1e-9))
            {
                frontier.Enqueue(way, (cost, known.Stride));
                continue;
            }

            arrivals[to] = way;
            spent[to] = errand.IsExchange ? cost : spent[from] + (haste * errand.Times[way]);
            if (!errand.IsExchange)
            {
                routes[parcel].Add(way);
                Load(way, 1);
            }

            Reach(to);
        }

        return arrivals;
    }

    private double Toll(int way)
    {
        (Stretch[] stretches, double[] holds) = (map.Ways[way].Stretches, errand.Holds[way]);
        double toll = 0;
        for (int i = 0; i < holds.Length; i++)
            toll += holds[i] * Math.Exp(Math.Min(steepness * (((loads[stretches[i].Link] + holds[i]) / peak) - 1), 40));
        return toll;
    }

    private void Load(int way, int sign)
    {
        (Stretch[] stretches, double[] holds) = (map.Ways[way].Stretches, errand.Holds[way]);
        for (int i = 0; i < holds.Length; i++)
            peak = Math.Max(peak, loads[stretches[i].Link] += sign * holds[i]);
    }
}
