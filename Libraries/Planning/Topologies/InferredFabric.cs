namespace Tutti.Planning.Topologies;

/// <summary>Builds a tree of switches from measurements and labels.</summary>
/// <remarks>
/// Tiers found by measuring come first, and labels divide them further. A level's links are as fast as the pairs that
/// are separated at that level, and all traffic of a set shares its one link: uplinks count as oversubscribed.
/// </remarks>
internal static class InferredFabric
{
    public static Fabric Build(IReadOnlyList<AgentSite> agents, IReadOnlyCollection<Sample> samples)
    {
        List<Level> levels = FindLevels(agents, samples);
        Speed[] speeds = FindSpeeds(levels, samples);

        List<NetworkNode> nodes = [new("core", IsSwitch: true)];
        List<Link> links = [];
        int[] nodeOf = new int[agents.Count];
        for (int depth = 0; depth < levels.Count; depth++)
        {
            bool isLast = depth == levels.Count - 1;
            double latency = (speeds[depth].Latency - (isLast ? 0 : speeds[depth + 1].Latency)) / 2;
            int first = nodes.Count;
            for (int agent = 0; agent < agents.Count; agent++)
            {
                int node = first + levels[depth].SetOf[agent];
                if (node == nodes.Count)
                {
                    nodes.Add(isLast ? new(agents[agent].Name) : new($"switch{node}", IsSwitch: true));
                    var link = new Link(node, nodeOf[agent], speeds[depth].Rate, Math.Max(latency, 0));
                    links.AddRange(link, link.Reversed());
                }

                nodeOf[agent] = node;
            }
        }

        string source = samples.Count > 0 ? "measurements" : Fabric.Labels;
        return new Fabric(
            new Topology([.. nodes], [.. links]), nodeOf, levels.ConvertAll(level => level.SetOf), source);
    }

    private static List<Level> FindLevels(IReadOnlyList<AgentSite> agents, IReadOnlyCollection<Sample> samples)
    {
        List<Level> levels = [];
        int[] outer = new int[agents.Count];
        int outerSets = 1;
        void Divide(Func<int, string> key, Speed? assumed)
        {
            Dictionary<string, int> sets = new(StringComparer.OrdinalIgnoreCase);
            int[] inner = new int[agents.Count];
            for (int agent = 0; agent < inner.Length; agent++)
            {
                string path = $"{outer[agent]}/{key(agent)}";
                sets.TryAdd(path, sets.Count);
                inner[agent] = sets[path];
            }

            if (sets.Count > outerSets)
                levels.Add(new Level(inner, assumed));
            (outer, outerSets) = (inner, sets.Count);
        }

        foreach (int[] tier in samples.Count > 1 ? SpeedTiers.Find(agents.Count, samples) : [])
            Divide(agent => $"{tier[agent]}", assumed: null);
        Divide(agent => agents[agent].Label("zone"), Speeds.BetweenZones);
        Divide(agent => agents[agent].Label("rack"), Speeds.BetweenRacks);
        Divide(agent => agents[agent].Machine, Speeds.InsideRack);
        Divide(agent => $"{agent}", Speeds.Loopback);
        return levels;
    }

    private static Speed[] FindSpeeds(List<Level> levels, IReadOnlyCollection<Sample> samples)
    {
        var parting = levels.ConvertAll(_ => new List<Sample>());
        foreach (Sample sample in samples)
            parting[levels.FindIndex(level => level.SetOf[sample.First] != level.SetOf[sample.Second])].Add(sample);

        var speeds = new Speed[levels.Count];
        for (int depth = levels.Count - 1; depth >= 0; depth--)
        {
            // A lone measurement among many agents may be of the one link that is slow.
            List<Sample> found = parting[depth];
            bool trusted =
                found.Count > 1 || (found.Count == 1 && (samples.Count > 1 || levels[depth].SetOf.Length == 2));
            speeds[depth] = trusted
                ? new Speed(
                    SpeedTiers.Median(found.Select(sample => sample.Rate)),
                    Math.Max(SpeedTiers.Median(found.Select(sample => sample.Latency)) - Speeds.MessageOverhead, 0))
                : levels[depth].Assumed ?? Speeds.BetweenRacks;
        }

        return speeds;
    }

    /// <summary>
    /// Each agent's set, numbered in order of appearance, and the speed between sets if none is measured.
    /// </summary>
    private sealed record Level(int[] SetOf, Speed? Assumed);
}
