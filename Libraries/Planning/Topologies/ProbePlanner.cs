using System.Numerics;

namespace Tutti.Planning.Topologies;

/// <summary>Decides which pairs of agents to measure, each round from the results of the earlier ones.</summary>
/// <remarks>
/// Two pivots are measured against everyone, so that one slow link is not taken for a rack. Then, while agents remain
/// that no fast pair ties to a pivot, one of them is measured against the rest. Neighbours on the resulting ring come
/// next, and last, pairs that seem slow are measured again. That makes at most n·(⌈log2 n⌉ + 2) pairs.
/// </remarks>
internal sealed class ProbePlanner
{
    private const int MaxAttempts = 3;

    private readonly string[] agents;
    private readonly Dictionary<string, int> numbers;
    private readonly Dictionary<(int, int), int> attempts = [];
    private readonly Dictionary<(int, int), Sample> best = [];
    private readonly IEnumerator<List<(int, int)>> rounds;

    public ProbePlanner(IEnumerable<string> agents)
    {
        this.agents = [.. agents.Distinct()];
        numbers = this.agents.Index().ToDictionary(each => each.Item, each => each.Index);
        rounds = Rounds().Where(round => round.Count > 0).GetEnumerator();
    }

    /// <summary>The best result of each pair, for <see cref="NetworkModel"/>.</summary>
    public IReadOnlyList<PairMeasurement> Results =>
        [.. best.Values.Select(
            each => new PairMeasurement(agents[each.First], agents[each.Second], each.Latency, each.Rate))];

    /// <summary>
    /// The pairs to measure next; none when probing is over. Measure them one at a time, since they may share links,
    /// and <see cref="Record"/> those that succeed before asking again.
    /// </summary>
    public IReadOnlyList<(string From, string To)> NextRound() =>
        rounds.MoveNext() ? [.. rounds.Current.Select(pair => (agents[pair.Item1], agents[pair.Item2]))] : [];

    public void Record(PairMeasurement result)
    {
        if (!result.IsUsable || !numbers.TryGetValue(result.From, out int from)
            || !numbers.TryGetValue(result.To, out int to))
            return;

        (int first, int second) = Pair(from, to);
        Sample? earlier = best.GetValueOrDefault((first, second));
        best[(first, second)] = new Sample(
            first,
            second,
            Math.Min(result.Latency, earlier?.Latency ?? double.MaxValue),
            Math.Max(result.BytesPerSecond, earlier?.Rate ?? 0));
    }

    private static (int, int) Pair(int one, int other) => (Math.Min(one, other), Math.Max(one, other));

    private IEnumerable<List<(int, int)>> Rounds()
    {
        int count = agents.Length;
        if (count < 2)
            yield break;

        int[] everyone = [.. Enumerable.Range(0, count)];
        List<int> pivots = [0, 1];
        yield return Schedule(pivots.SelectMany(pivot => everyone.Select(other => Pair(pivot, other))), max: 1);

        int budget = count * (BitOperations.Log2((uint)count - 1) + 2);
        while (Unplaced(pivots) is [int pivot, _, ..] unplaced && attempts.Count + unplaced.Length <= budget)
        {
            pivots.Add(pivot);
            yield return Schedule(unplaced.Select(other => Pair(pivot, other)), max: 1);
        }

        int[] ring = [.. everyone.OrderBy(FastSets().SetOf)];
        yield return Schedule(ring.Select((agent, place) => Pair(agent, ring[(place + 1) % count])), max: 1);

        for (int attempt = 2; attempt <= MaxAttempts; attempt++)
            yield return Schedule(SlowPairs(), attempt);
    }

    private List<(int, int)> Schedule(IEnumerable<(int, int)> pairs, int max)
    {
        List<(int, int)> asked = [];
        foreach ((int, int) pair in pairs.Where(
            pair => pair.Item1 != pair.Item2 && attempts.GetValueOrDefault(pair) < max))
        {
            attempts[pair] = max;
            asked.Add(pair);
        }

        return asked;
    }

    private DisjointSets FastSets() =>
        SpeedTiers.JoinFasterThan(SpeedTiers.Thresholds(best.Values).LastOrDefault(), agents.Length, best.Values);

    private int[] Unplaced(List<int> pivots)
    {
        DisjointSets sets = FastSets();
        HashSet<int> placed = [.. pivots.Select(sets.SetOf)];
        return [.. Enumerable.Range(0, agents.Length).Where(agent => !placed.Contains(sets.SetOf(agent)))];
    }

    /// <summary>The slowest pairs of a network that does not seem uniform: at most one for each agent.</summary>
    private IEnumerable<(int, int)> SlowPairs()
    {
        double threshold = SpeedTiers.Thresholds(best.Values).LastOrDefault();
        return best.Values.Where(sample => sample.Rate < threshold).OrderBy(sample => sample.Rate)
            .Take(agents.Length).Select(sample => (sample.First, sample.Second));
    }
}
