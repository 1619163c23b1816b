using System.Collections.Immutable;
using Google.OrTools.Sat;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Taccl;

/// <summary>
/// The first stage: an integer program picks shortest paths so that the larger of the busiest link's load and the
/// longest path's time is least. It ignores the order on links.
/// </summary>
/// <remarks>
/// After Shah et al., "TACCL: Guiding Collective Algorithm Synthesis using Communication Sketches". A path counts as
/// shortest by its hops or by its time. Of the parcels that a symmetry maps onto each other, only one has variables.
/// </remarks>
internal sealed class Routing
{
    private const long MostPairsWeighed = 20_000_000;

    private readonly CpModel model = new();
    private readonly Errand errand;
    private readonly Roadmap map;
    private readonly ImmutableArray<int> symmetry;
    private readonly int[] imageOfWay;
    private readonly double[][] hops;
    private readonly Ticks ticks;
    private readonly IntVar end;
    private readonly Dictionary<int, LinearExprBuilder> loads = [];

    private Routing(Errand errand, ImmutableArray<int> symmetry)
    {
        (this.errand, this.symmetry, map) = (errand, symmetry, errand.Map);
        var wayOfPair = map.Ways.Index().ToDictionary(way => (way.Item.From, way.Item.To), way => way.Index);
        imageOfWay = [.. map.Ways.Select(way => wayOfPair[(symmetry[way.From], symmetry[way.To])])];
        hops = map.Distances(_ => 1);

        // At worst, all parcels take the longest path in turn.
        ticks = new Ticks(errand.Distances.Max(Enumerable.Max) * Math.Max(errand.Parcels.Length / 100, 1));
        end = model.NewIntVar(0, 1000 * Ticks.Never, "");
    }

    /// <summary>Null if the program is too large, or the budget too small for any solution.</summary>
    public static Leg[]? Solve(Errand errand, ImmutableArray<int> symmetry, Budget budget) =>
        (long)errand.Parcels.Length * errand.Map.Ways.Length > MostPairsWeighed
            ? null
            : new Routing(errand, symmetry).Solve(budget);

    private static bool IsTight(double[][] distances, Parcel parcel, Way way, double length)
    {
        int target = parcel.Target ?? way.To;
        return distances[parcel.Source][way.From] + length + distances[way.To][target]
            <= distances[parcel.Source][target] * (1 + 1e-9);
    }

    private Leg[]? Solve(Budget budget)
    {
        List<(List<int> Orbit, Dictionary<int, BoolVar> Choices)> families = [];
        int variables = 0;
        foreach (List<int> orbit in Orbits())
        {
            families.Add((orbit, Route(errand.Parcels[orbit[0]], orbit.Count)));
            if ((variables += families[^1].Choices.Count) > Solvers.MostVariables || budget.IsSpent)
                return null;
        }

        foreach (LinearExprBuilder load in loads.Values)
            model.Add(load <= end);
        model.Minimize(end);
        using CpSolver? solver = Solvers.Solve(model, budget);
        return solver is null ? null : [.. families.SelectMany(family => LegsOf(
            family.Orbit, way => family.Choices.TryGetValue(way, out BoolVar? choice) && solver.BooleanValue(choice)))];
    }

    /// <summary>Each parcel with its image, that one's image, and so on.</summary>
    private IEnumerable<List<int>> Orbits()
    {
        var unplaced = errand.Parcels.Index().ToDictionary(
            each => (each.Item.Source, each.Item.Target, Part: each.Index % errand.Chunks), each => each.Index);
        foreach ((int index, (_, int source, int? target)) in errand.Parcels.Index())
        {
            List<int> orbit = [];
            var key = (Source: source, Target: target, Part: index % errand.Chunks);
            while (unplaced.Remove(key, out int parcel))
            {
                orbit.Add(parcel);
                key = (symmetry[key.Source], key.Target is { } node ? symmetry[node] : null, key.Part);
            }

            if (orbit.Count > 0)
                yield return orbit;
        }
    }

    /// <summary>Whether the parcel takes each way that it may.</summary>
    private Dictionary<int, BoolVar> Route(Parcel parcel, int images)
    {
        var choices = map.Ways.Index()
            .Where(way => IsTight(hops, parcel, way.Item, 1)
                || IsTight(errand.Distances, parcel, way.Item, errand.Times[way.Index]))
            .ToDictionary(way => way.Index, _ => model.NewBoolVar(""));
        foreach ((int first, BoolVar choice) in choices)
        {
            for (int image = 0, way = first; image < images; image++, way = imageOfWay[way])
            {
                foreach ((Stretch stretch, double hold) in map.Ways[way].Stretches.Zip(errand.Holds[way]))
                {
                    loads.TryAdd(stretch.Link, LinearExpr.NewBuilder());
                    loads[stretch.Link].AddTerm(choice, ticks.Of(hold));
                }
            }
        }

        if (parcel.Target is { } target)
            RequirePath(choices, parcel.Source, target);
        else
            RequireTree(choices, parcel.Source);
        return choices;
    }

    private void RequirePath(Dictionary<int, BoolVar> choices, int source, int target)
    {
        var leaving = choices.ToLookup(choice => map.Ways[choice.Key].From, choice => choice.Value);
        var coming = choices.ToLookup(choice => map.Ways[choice.Key].To, choice => choice.Value);
        foreach (int node in coming.Select(group => group.Key).Append(source))
        {
            model.Add(LinearExpr.Sum(leaving[node]) - LinearExpr.Sum(coming[node])
                == (node == source ? 1 : node == target ? -1 : 0));
        }

        IEnumerable<long> times = choices.Keys.Select(way => ticks.Of(errand.Times[way]));
        model.Add(LinearExpr.WeightedSum(choices.Values, times) <= end);
    }

    private void RequireTree(Dictionary<int, BoolVar> choices, int source)
    {
        IntVar[] arrivals = [.. Enumerable.Range(0, map.Nodes)
            .Select(node => model.NewIntVar(0, node == source ? 0 : Ticks.Never, ""))];
        foreach (var coming in choices.GroupBy(choice => map.Ways[choice.Key].To))
        {
            model.AddExactlyOne(coming.Select(choice => choice.Value));
            model.Add(arrivals[coming.Key] <= end);
            foreach ((int way, BoolVar choice) in coming)
            {
                model.Add(arrivals[coming.Key] >= arrivals[map.Ways[way].From] + ticks.Of(errand.Times[way]))
                    .OnlyEnforceIf(choice);
            }
        }
    }

    private IEnumerable<Leg> LegsOf(List<int> orbit, Predicate<int> isChosen)
    {
        (_, int source, int? target) = errand.Parcels[orbit[0]];
        int[] ways = target is null
            ? [.. Spanning.Tree(map, source, isChosen)]
            : Spanning.Path(map, source, target.Value, isChosen);
        foreach (int parcel in orbit)
        {
            foreach (int way in ways)
                yield return new Leg(parcel, way);
            ways = Array.ConvertAll(ways, way => imageOfWay[way]);
        }
    }
}
