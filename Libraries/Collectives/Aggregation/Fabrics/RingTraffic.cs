namespace Tutti.Collectives.Aggregation.Fabrics;

/// <summary>The baseline: the packets of a ring allreduce. Each rank's share goes round twice, less two hops.</summary>
/// <remarks>A rank passes a packet on as soon as it has it, and reducing takes no time.</remarks>
internal sealed class RingTraffic : ISimulatedCall
{
    private readonly FabricScenario scenario;
    private readonly Network network;
    private readonly Stop[] stops;
    private long circling;

    public RingTraffic(FabricScenario scenario, Network network, Device[] hosts)
    {
        (this.scenario, this.network) = (scenario, network);
        stops = [.. hosts.Select((host, rank) => new Stop(this, host, rank))];
    }

    public bool IsDone => circling == 0;

    private int Hops => 2 * (stops.Length - 1);

    public void Start()
    {
        int ranks = stops.Length;
        foreach (Stop stop in stops)
        {
            long share = scenario.Bytes / ranks + (stop.Rank < scenario.Bytes % ranks ? 1 : 0);
            for (; share > 0; share -= scenario.BlockBytes)
            {
                circling++;
                int bytes = (int)Math.Min(share, scenario.BlockBytes) + scenario.Fabric.HeaderBytes;
                stop.Take(new Flight { Bytes = bytes, Note = Hops });
            }
        }
    }

    public FabricOutcome Sum(double time) => new(
        time, Hops, stops.Sum(stop => stop.Messages), stops.Sum(stop => stop.Bytes), stops.Max(stop => stop.Bytes),
        PeakBlocks: 0, Stragglers: 0, Collisions: 0);

    private sealed class Stop(RingTraffic ring, Device host, int rank) : IReceiver
    {
        public Device Host => host;

        public int Rank => rank;

        public long Messages { get; private set; }

        public long Bytes { get; private set; }

        /// <summary>The flight's note is the hops that it has left.</summary>
        public void Take(Flight flight)
        {
            if (flight.Note-- == 0)
            {
                ring.circling--;
                return;
            }

            Messages++;
            Bytes += flight.Bytes - ring.scenario.Fabric.HeaderBytes;
            Stop next = ring.stops[(rank + 1) % ring.stops.Length];
            (flight.Target, flight.Receiver) = (next.Host, next);
            ring.network.Send(host, flight);
        }
    }
}
