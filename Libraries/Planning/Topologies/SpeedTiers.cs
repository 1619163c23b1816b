namespace Tutti.Planning.Topologies;

/// <summary>A measurement between two agents that are known by number, the lower first.</summary>
internal sealed record Sample(int First, int Second, double Latency, double Rate);

/// <summary>Finds racks and the like in noisy measurements: the sets of agents that fast pairs connect.</summary>
internal static class SpeedTiers
{
    // Noise of 30% either way seldom leaves a gap this wide with medians this far apart; a 2:1 uplink does.
    private const double MinGap = 1.25;
    private const double MinContrast = 1.6;

    /// <summary>The rates that separate distinct classes of speed, rising.</summary>
    public static List<double> Thresholds(IEnumerable<Sample> samples)
    {
        double[] rates = [.. samples.Select(sample => sample.Rate)];
        Array.Sort(rates);
        int[] gaps = [.. Enumerable.Range(0, rates.Length).Where(i => i > 0 && rates[i] >= MinGap * rates[i - 1])];
        List<double> thresholds = [];
        int start = 0;
        foreach (int gap in gaps)
        {
            // The faster class reaches up to the next gap that is wide enough to count whatever the medians.
            int end = gaps.FirstOrDefault(i => i > gap && rates[i] >= MinContrast * rates[i - 1], rates.Length);
            if (rates[(gap + end - 1) / 2] >= MinContrast * rates[(start + gap) / 2])
            {
                thresholds.Add(Math.Sqrt(rates[gap - 1] * rates[gap]));
                start = gap;
            }
        }

        return thresholds;
    }

    /// <summary>
    /// Ever finer partitions of the agents, each as every agent's set. None if the network is uniform.
    /// </summary>
    public static List<int[]> Find(int agents, IReadOnlyCollection<Sample> samples)
    {
        List<int[]> tiers = [];
        int sets = JoinFasterThan(0, agents, samples).Sets;
        bool[] measured = new bool[agents];
        foreach (Sample sample in samples)
            measured[sample.First] = measured[sample.Second] = true;

        foreach (double threshold in Thresholds(samples))
        {
            DisjointSets tier = JoinFasterThan(threshold, agents, samples);
            if (tier.Sets > sets)
                tiers.Add([.. tier.ToArray().Select((set, agent) => measured[agent] ? set : -1)]);
            sets = tier.Sets;
        }

        return tiers;
    }

    public static DisjointSets JoinFasterThan(double rate, int agents, IEnumerable<Sample> samples)
    {
        var sets = new DisjointSets(agents);
        foreach (Sample sample in samples.Where(sample => sample.Rate > rate))
            sets.Join(sample.First, sample.Second);
        return sets;
    }

    /// <summary>The upper median, since noise more often slows a measurement than speeds it up.</summary>
    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values];
        Array.Sort(sorted);
        return sorted[sorted.Length / 2];
    }
}
