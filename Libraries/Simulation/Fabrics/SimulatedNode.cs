using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Planning.Simulation;

namespace Tutti.Simulation.Fabrics;

internal delegate void PacketHandler(int from, in Packet packet);

/// <summary>Connects the state machine of one node to the simulated network.</summary>
internal sealed class SimulatedNode : ITimedPacketSender, IReceiver, IEvent
{
    private readonly SimulatedNodes all;
    private readonly int node;
    private double timerAt = double.PositiveInfinity;

    public SimulatedNode(SimulatedNodes all, int node, Device device) =>
        (this.all, this.node, Device, Ingress) = (all, node, device, this);

    public Device Device { get; }

    /// <summary>The receiver of the node's packets: the node itself, or its cores.</summary>
    public IReceiver Ingress { get; set; }

    public PacketHandler? OnPacket { get; set; }

    public Action? OnTimer { get; set; }

    public long Messages { get; private set; }

    public long Bytes { get; private set; }

    public double Now => all.Network.Events.Now;

    public void Send(int node, in Packet packet)
    {
        FabricScenario scenario = all.Scenario;
        int payloadBytes = packet.Payload is null
            ? 0
            : (int)Math.Min(scenario.BlockBytes, scenario.Bytes - (long)packet.Block * scenario.BlockBytes);
        Messages++;
        Bytes += payloadBytes;

        PacketFrame frame = all.Idle.TryPop(out PacketFrame? idle) ? idle : new PacketFrame();
        (frame.Packet, frame.Tag, frame.Bytes) = (packet, this.node, payloadBytes + scenario.Fabric.HeaderBytes);
        (frame.Target, frame.Receiver) = (all[node].Device, all[node].Ingress);

        // A leader's results do not wait behind all its own blocks.
        all.Network.Send(Device, frame, stream: packet.Kind == PacketKind.Contribution ? 0 : 1);
    }

    public void SetTimer(double time) => all.Network.Events.Post(timerAt = time, this);

    public void Fire()
    {
        if (Now < timerAt)
            return;
        timerAt = double.PositiveInfinity;
        OnTimer!();
    }

    public void Take(Frame frame)
    {
        var packetFrame = (PacketFrame)frame;
        OnPacket!(frame.Tag, packetFrame.Packet);
        packetFrame.Packet = default;
        all.Idle.Push(packetFrame);
    }
}

internal sealed class PacketFrame : Frame
{
    public Packet Packet { get; set; }
}

/// <summary>The nodes of a call: its ranks, and then the aggregator processes, or the leaves and spines.</summary>
internal sealed class SimulatedNodes
{
    private readonly SimulatedNode[] nodes;

    public SimulatedNodes(FabricScenario scenario, FatTreeNetwork network, Device[] hosts)
    {
        (Scenario, Network) = (scenario, network);
        Device[] aggregators =
            scenario.Processes is null ? [.. network.Leaves, .. network.Spines] : network.AggregatorHosts;
        nodes = [.. hosts.Concat(aggregators).Select((device, node) => new SimulatedNode(this, node, device))];
        Aggregators = [.. Enumerable.Range(hosts.Length, aggregators.Length)];
        if (scenario.Processes is not { TimePerByte: > 0 } processes)
            return;

        int stripes = scenario.Algorithm == FabricAlgorithm.StaticTrees ? scenario.Trees : processes.Count;
        var affinity = new BlockAffinity(processes.Cores, Stripes: stripes);
        foreach (SimulatedNode aggregator in Aggregators.Select(node => nodes[node]))
            aggregator.Ingress = new Cores(network.Events, affinity, processes.TimePerByte, aggregator);
    }

    public FabricScenario Scenario { get; }

    public FatTreeNetwork Network { get; }

    public int[] Aggregators { get; }

    public IReadOnlyList<SimulatedNode> All => nodes;

    /// <summary>A pool of frames to use again.</summary>
    public Stack<PacketFrame> Idle { get; } = [];

    public SimulatedNode this[int node] => nodes[node];

    public int NodeOfSwitch(Device device) =>
        Scenario.Ranks + device.Number + (device.Tier == Tier.Spine ? Network.Leaves.Length : 0);

    /// <summary>A core is a queue that drains at a fixed rate, as a link is.</summary>
    private sealed class Cores(
        EventQueue<IEvent> events, BlockAffinity affinity, double timePerByte, SimulatedNode simulated) : IReceiver
    {
        private readonly FabricLink[] cores =
            [.. Enumerable.Range(0, affinity.Cores).Select(_ => new FabricLink(events, 1 / timePerByte, 0, simulated))];

        public void Take(Frame frame) => cores[affinity.SubsetOf(((PacketFrame)frame).Packet.Id)].Send(frame, 0);
    }
}
