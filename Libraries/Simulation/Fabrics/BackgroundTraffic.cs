namespace Tutti.Simulation.Fabrics;

/// <summary>A host of another job, which sends message after message to random peers, as fast as it can.</summary>
/// <remarks>The host keeps a fixed number of packets in flight, and learns at once when one has arrived.</remarks>
internal sealed class BackgroundTraffic(
    FatTreeNetwork network, Device[] hosts, int own, int packetBytes, Random random) : IReceiver
{
    public const int PacketsInFlight = 64;
    public const int PacketsInMessage = 256;

    private Device? peer;
    private int left;

    public void Start()
    {
        // A shorter first message keeps the hosts from changing peers all at once.
        PickPeer(random.Next(1, PacketsInMessage + 1));
        for (int packet = 0; packet < PacketsInFlight; packet++)
            Take(new Frame { Receiver = this, Bytes = packetBytes });
    }

    public void Take(Frame frame)
    {
        if (left == 0)
            PickPeer(PacketsInMessage);
        left--;
        frame.Target = peer!;
        network.Send(hosts[own], frame);
    }

    private void PickPeer(int packets) =>
        (peer, left) = (hosts[(own + random.Next(1, hosts.Length)) % hosts.Length], packets);
}
