using Tutti.Planning.Simulation;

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
    /// <summary>The limit on events, which take a minute or two.</summary>
    public const long MaxEvents = 500_000_000;

    /// <exception cref="TimeoutException">It takes more than <see cref="MaxEvents"/>.</exception>
    public static FabricOutcome Run(FabricScenario scenario)
    {
        var network = new FatTreeNetwork(scenario.Fabric, scenario.Processes);
        var random = new Random(scenario.Seed);
        Device[] hosts = [.. network.Hosts];
        random.Shuffle(hosts);
        Device[] ranks = [.. hosts[..scenario.Ranks].OrderBy(host => host.Number)];
        StartBackground(scenario, network, hosts[scenario.Ranks..][..scenario.BackgroundHosts], random.Next());

        double start = network.Events.Now;
        IFabricCall call = scenario.Algorithm == FabricAlgorithm.Ring
            ? new RingTraffic(scenario, network, ranks)
            : new AggregatedTraffic(scenario, network, ranks, random);
        call.Start();
        network.Events.RunUntil(() => call.IsDone);
        return call.Outcome(network.Events.Now - start);
    }

    public static void RunUntil(this EventQueue<IEvent> events, Func<bool> isOver)
    {
        for (long count = 0; !isOver(); count++)
        {
            if (count == MaxEvents)
                throw new TimeoutException($"The simulation is over the limit of {MaxEvents} packet hops.");
            if (!events.TryTake(out IEvent? next, out _))
                throw new InvalidOperationException("The simulated call is stuck: no packet is on its way.");
            next.Fire();
        }
    }

    /// <summary>Builds up the background's queues. A host has the same peers under every algorithm.</summary>
    private static void StartBackground(FabricScenario scenario, FatTreeNetwork network, Device[] hosts, int seed)
    {
        if (hosts.Length == 0)
            return;

        var seeds = new Random(seed);
        int packetBytes = scenario.BlockBytes + scenario.Fabric.HeaderBytes;
        for (int own = 0; own < hosts.Length; own++)
            new BackgroundTraffic(network, hosts, own, packetBytes, new Random(seeds.Next())).Start();
        double warm = (double)BackgroundTraffic.PacketsInMessage * packetBytes / scenario.Fabric.Bandwidth;
        network.Events.RunUntil(() => network.Events.Now >= warm);
    }
}
