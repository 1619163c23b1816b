namespace Tutti.Simulation.Fabrics;

/// <summary>The baseline: the packets of a ring allreduce. Each rank's share goes round twice, less two hops.</summary>
/// <remarks>A rank passes a packet on as soon as it has it, and reducing takes no time.</remarks>
internal sealed class RingTraffic : IFabricCall
{
    private readonly FabricScenario scenario;
    private readonly FatTreeNetwork network;
    private readonly RingMember[] members;
    private long inFlight;

    public RingTraffic(FabricScenario scenario, FatTreeNetwork network, Device[] hosts)
    {
        (this.scenario, this.network) = (scenario, network);
        members = [.. hosts.Select((host, rank) => new RingMember(this, host, rank))];
    }

    public bool IsDone => inFlight == 0;

    private int Hops => 2 * (members.Length - 1);

    public void Start()
    {
        int ranks = members.Length;
        foreach (RingMember member in members)
        {
            long share = scenario.Bytes / ranks + (member.Rank < scenario.Bytes % ranks ? 1 : 0);
            for (; share > 0; share -= scenario.BlockBytes)
            {
                inFlight++;
                int bytes = (int)Math.Min(share, scenario.BlockBytes) + scenario.Fabric.HeaderBytes;
                member.Take(new Frame { Bytes = bytes, Tag = Hops });
            }
        }
    }

    public FabricOutcome Outcome(double time) => new(
        time, Hops, members.Sum(member => member.Messages), members.Sum(member => member.Bytes),
        members.Max(member => member.Bytes),
        PeakBlocks: 0, Stragglers: 0, Collisions: 0);

    private sealed class RingMember(RingTraffic ring, Device host, int rank) : IReceiver
    {
        public Device Host => host;

        public int Rank => rank;

        public long Messages { get; private set; }

        public long Bytes { get; private set; }

        /// <summary>The frame's tag is the number of hops that it has left.</summary>
        public void Take(Frame frame)
        {
            if (frame.Tag-- == 0)
            {
                ring.inFlight--;
                return;
            }

            Messages++;
            Bytes += frame.Bytes - ring.scenario.Fabric.HeaderBytes;
            RingMember next = ring.members[(rank + 1) % ring.members.Length];
            (frame.Target, frame.Receiver) = (next.Host, next);
            ring.network.Send(host, frame);
        }
    }
}
