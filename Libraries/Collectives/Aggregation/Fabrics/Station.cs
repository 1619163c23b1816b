using Tutti.Collectives.Aggregation.Buffers;

namespace Tutti.Collectives.Aggregation.Fabrics;

internal delegate void PacketHandler(int from, in Packet packet);

/// <summary>Joins the state machine of one node to the simulated network.</summary>
internal sealed class Station : ITimedOutlet, IReceiver, IEvent
{
    private readonly Stations all;
    private readonly int node;
    private double wakeAt = double.PositiveInfinity;

    public Station(Stations all, int node, Device device) =>
        (this.all, this.node, Device, Entrance) = (all, node, device, this);

    public Device Device { get; }

    /// <summary>What takes its packets from the network: itself, or its cores.</summary>
    public IReceiver Entrance { get; set; }

    public PacketHandler? OnPacket { get; set; }

    public Action? OnWake { get; set; }

    public long Messages { get; private set; }

    public long Bytes { get; private set; }

    public double Now => all.Network.Agenda.Now;

    public void Send(int node, in Packet packet)
    {
        FabricScenario scenario = all.Scenario;
        int payloadBytes = packet.Payload is null
            ? 0
            : (int)Math.Min(scenario.BlockBytes, scenario.Bytes - (long)packet.Block * scenario.BlockBytes);
        Messages++;
        Bytes += payloadBytes;

        PacketFlight flight = all.Idle.TryPop(out PacketFlight? idle) ? idle : new PacketFlight();
        (flight.Packet, flight.Note, flight.Bytes) = (packet, this.node, payloadBytes + scenario.Fabric.HeaderBytes);
        (flight.Target, flight.Receiver) = (all[node].Device, all[node].Entrance);

        // A leader's results do not wait behind all its own blocks.
        all.Network.Send(Device, flight, stream: packet.Kind == PacketKind.Contribution ? 0 : 1);
    }

    public void WakeAt(double time) => all.Network.Agenda.At(wakeAt = time, this);

    public void Happen()
    {
        if (Now < wakeAt)
            return;
        wakeAt = double.PositiveInfinity;
        OnWake!();
    }

    public void Take(Flight flight)
    {
        var carrier = (PacketFlight)flight;
        OnPacket!(flight.Note, carrier.Packet);
        carrier.Packet = default;
        all.Idle.Push(carrier);
    }
}

internal sealed class PacketFlight : Flight
{
    public Packet Packet { get; set; }
}

/// <summary>The nodes of a call: its ranks, and then the aggregator processes, or the leaves and spines.</summary>
internal sealed class Stations
{
    private readonly Station[] stations;

    public Stations(FabricScenario scenario, Network network, Device[] hosts)
    {
        (Scenario, Network) = (scenario, network);
        Device[] aggregators =
            scenario.Processes is null ? [.. network.Leaves, .. network.Spines] : network.AggregatorHosts;
        stations = [.. hosts.Concat(aggregators).Select((device, node) => new Station(this, node, device))];
        Aggregators = [.. Enumerable.Range(hosts.Length, aggregators.Length)];
        if (scenario.Processes is not { TimePerByte: > 0 } processes)
            return;

        int stripes = scenario.Algorithm == FabricAlgorithm.StaticTrees ? scenario.Trees : processes.Count;
        var affinity = new BlockAffinity(processes.Cores, Stripes: stripes);
        foreach (Station station in Aggregators.Select(node => stations[node]))
            station.Entrance = new Cores(network.Agenda, affinity, processes.TimePerByte, station);
    }

    public FabricScenario Scenario { get; }

    public Network Network { get; }

    public int[] Aggregators { get; }

    public IReadOnlyList<Station> All => stations;

    /// <summary>Flights to use again.</summary>
    public Stack<PacketFlight> Idle { get; } = [];

    public Station this[int node] => stations[node];

    public int NodeOfSwitch(Device device) =>
        Scenario.Ranks + device.Number + (device.Tier == Tier.Spine ? Network.Leaves.Length : 0);

    /// <summary>A core is a queue that drains at a fixed rate, as a link is.</summary>
    private sealed class Cores(Agenda agenda, BlockAffinity affinity, double timePerByte, Station station) : IReceiver
    {
        private readonly Link[] cores =
            [.. Enumerable.Range(0, affinity.Cores).Select(_ => new Link(agenda, 1 / timePerByte, 0, station))];

        public void Take(Flight flight) => cores[affinity.SubsetOf(((PacketFlight)flight).Packet.Id)].Send(flight, 0);
    }
}
