namespace Tutti.Simulation.Fabrics;

internal interface IFabricCall
{
    bool IsDone { get; }

    void Start();

    FabricOutcome Outcome(double time);
}

/// <summary>Times a call on a fat tree, packet by packet. The same scenario always gives the same outcome.</summary>
internal static class FabricSimulator
{
    /// <exception cref="TimeoutException">It takes more than <see cref="Agenda.MaxEvents"/>.</exception>
    public static FabricOutcome Run(FabricScenario scenario)
    {
        var network = new FatTreeNetwork(scenario.Fabric, scenario.Processes);
        var random = new Random(scenario.Seed);
        Device[] hosts = [.. network.Hosts];
        random.Shuffle(hosts);
        Device[] ranks = [.. hosts[..scenario.Ranks].OrderBy(host => host.Number)];
        StartBackground(scenario, network, hosts[scenario.Ranks..][..scenario.BackgroundHosts], random.Next());

        double start = network.Agenda.Now;
        IFabricCall call = scenario.Algorithm == FabricAlgorithm.Ring
            ? new RingTraffic(scenario, network, ranks)
            : new AggregatedTraffic(scenario, network, ranks, random);
        call.Start();
        network.Agenda.RunUntil(() => call.IsDone);
        return call.Outcome(network.Agenda.Now - start);
    }

    /// <summary>Lets it run until its queues have built up. A host has the same peers under every algorithm.</summary>
    private static void StartBackground(FabricScenario scenario, FatTreeNetwork network, Device[] hosts, int seed)
    {
        if (hosts.Length == 0)
            return;

        var seeds = new Random(seed);
        int packetBytes = scenario.BlockBytes + scenario.Fabric.HeaderBytes;
        for (int own = 0; own < hosts.Length; own++)
            new BackgroundTraffic(network, hosts, own, packetBytes, new Random(seeds.Next())).Start();
        double warm = (double)BackgroundTraffic.PacketsInMessage * packetBytes / scenario.Fabric.Bandwidth;
        network.Agenda.RunUntil(() => network.Agenda.Now >= warm);
    }
}
