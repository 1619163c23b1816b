using Tutti.Planning.Simulation;

namespace Tutti.Simulation.Fabrics;

internal enum Tier
{
    Host,
    Leaf,
    Spine,
}

/// <summary>A host or a switch. Its number counts within its tier.</summary>
internal sealed class Device(Tier tier, int number)
{
    public Tier Tier => tier;

    public int Number => number;

    /// <summary>The leaf switch of a host. For a leaf, this is the leaf itself.</summary>
    public Device? Leaf { get; set; }

    /// <summary>The links from a host to its leaf, from a leaf to each spine, or from a spine to each leaf.</summary>
    public FabricLink[] Links { get; set; } = [];

    /// <summary>The link from a host's leaf to the host.</summary>
    public FabricLink? Downlink { get; set; }
}

/// <summary>The devices and links of a fat tree, and its adaptive routing.</summary>
internal sealed class FatTreeNetwork
{
    private readonly FatTree shape;
    private int ports;

    public FatTreeNetwork(FatTree shape, AggregatorHosts? processes)
    {
        this.shape = shape;
        Leaves = [.. Enumerable.Range(0, shape.Leaves).Select(number => new Device(Tier.Leaf, number))];
        Spines = [.. Enumerable.Range(0, shape.Spines).Select(number => new Device(Tier.Spine, number))];
        foreach (Device leaf in Leaves)
            (leaf.Leaf, leaf.Links) = (leaf, Array.ConvertAll(Spines, spine => LinkTo(spine, shape.Bandwidth)));
        foreach (Device spine in Spines)
            spine.Links = Array.ConvertAll(Leaves, leaf => LinkTo(leaf, shape.Bandwidth));
        Hosts = [.. Enumerable.Range(0, shape.Hosts).Select(i => AddHost(i, i / shape.HostsPerLeaf, shape.Bandwidth))];
        AggregatorHosts = [.. (processes?.Bandwidths ?? []).Select((rate, i) => AddHost(i, i % shape.Leaves, rate))];
    }

    public EventQueue<IEvent> Events { get; } = new();

    public Device[] Hosts { get; }

    public Device[] AggregatorHosts { get; }

    public Device[] Leaves { get; }

    public Device[] Spines { get; }

    /// <summary>Sends a frame that originates at a device. The device's streams take turns.</summary>
    public void Send(Device from, Frame frame, int stream = 0) => Forward(from, frame, ~stream);

    /// <summary>The target's usual spine or, if that uplink is over half full, the one with least queued.</summary>
    public int SpineFor(Device leaf, Device target)
    {
        FabricLink[] uplinks = leaf.Links;
        int usual = target.Number % uplinks.Length, best = usual;
        double min = uplinks[usual].QueuedBytes;
        if (min <= shape.BufferBytes / 2)
            return usual;

        for (int step = 1; step < uplinks.Length && min > 0; step++)
        {
            int other = (usual + step) % uplinks.Length;
            if (uplinks[other].QueuedBytes is var queued && queued < min)
                (best, min) = (other, queued);
        }

        return best;
    }

    private void Forward(Device at, Frame frame, int source)
    {
        Device target = frame.Target;
        FabricLink link = at.Tier switch
        {
            Tier.Host => at.Links[0],
            Tier.Spine => at.Links[target.Leaf!.Number],
            _ when target.Tier == Tier.Spine => at.Links[target.Number],
            _ => target.Leaf == at ? target.Downlink! : at.Links[SpineFor(at, target)],
        };
        link.Send(frame, source);
    }

    private Device AddHost(int number, int leaf, double bandwidth)
    {
        var host = new Device(Tier.Host, number) { Leaf = Leaves[leaf], Links = [LinkTo(Leaves[leaf], bandwidth)] };
        host.Downlink = LinkTo(host, bandwidth);
        return host;
    }

    private FabricLink LinkTo(Device device, double bandwidth) =>
        new(Events, bandwidth, shape.Latency, new Port(this, device, ports++));

    private sealed class Port(FatTreeNetwork network, Device device, int number) : IReceiver
    {
        public void Take(Frame frame)
        {
            if (frame.Target == device)
                frame.Receiver.Take(frame);
            else
                network.Forward(device, frame, number);
        }
    }
}
