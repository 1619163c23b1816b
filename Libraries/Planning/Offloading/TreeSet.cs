using Tutti.Collectives.Plans;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Offloading;

/// <summary>A communicator's aggregation trees, with the blocks and the window that fit its aggregators.</summary>
/// <remarks>
/// With h levels of aggregators, a latency l and a time t for a block at the bottleneck, n blocks take
/// 2h(l + t) + (n - 1)t. For m bytes, P members at a rate B and A aggregators at a rate Ba, that is at least
/// max(m/B, Pm/(A·Ba)).
/// </remarks>
internal sealed class TreeSet
{
    private const int MinDefaultWindow = 32;
    private const int MaxDefaultWindow = 256;

    // Where room is short, blocks shrink before the window falls below this.
    private const int MinUsefulWindow = 8;

    // The assumed seconds that an aggregator spends on each block of a stream, besides its bytes.
    private const double BlockOverhead = 5e-6;

    // The assumed seconds that a credit loses on its round trip, while threads wake.
    private const double CreditDelay = 1e-3;

    private readonly Dictionary<int, int> buffers;
    private readonly TreeLoad whole;
    private readonly TreeLoad first;

    /// <param name="network">The network.</param>
    /// <param name="stripes">The tree of each block in turn.</param>
    /// <param name="pool">The aggregators that dynamic trees choose among. Empty without dynamic trees.</param>
    /// <param name="settings">The policy's settings.</param>
    /// <param name="blockBytes">The block size, unless the policy sets another or memory is short.</param>
    public TreeSet(
        AggregationNetwork network, AggregationNode[] stripes, int[] pool, AggregationSettings settings, int blockBytes)
    {
        (Network, Stripes) = (network, stripes);
        (whole, first) = (new TreeLoad(network, stripes), new TreeLoad(network, stripes[..1]));

        // Counts each aggregator's buffers for one cycle of stripes. With dynamic trees, any may get every block.
        buffers = pool is []
            ? stripes.SelectMany(tree => tree.Nodes)
                .AggregateBy(node => node.Endpoint, 0, (sum, node) => sum + node.Children.Length + 1).ToDictionary()
            : pool.ToDictionary(aggregator => aggregator, _ => stripes.Length * (network.MemberCount + 1));
        Aggregators = [.. buffers.Keys.Order()];
        MostConstrained = Aggregators.MinBy(each => network[each].RoomBytes / buffers[each]);

        for (BlockBytes = settings.BlockBytes ?? blockBytes; ; BlockBytes /= 2)
        {
            int wanted = settings.Window / stripes.Length ?? ((DefaultWindow + stripes.Length - 1) / stripes.Length);
            long fitting = network[MostConstrained].RoomBytes / buffers[MostConstrained] / BlockBytes;
            Window = stripes.Length * (int)Math.Min(wanted, fitting);
            IsMemoryLimited |= fitting < wanted;
            if (fitting >= wanted || Window >= MinUsefulWindow
                || settings.BlockBytes is not null || BlockBytes <= AggregationSettings.MinBlockBytes)
                break;
        }
    }

    public AggregationNetwork Network { get; }

    /// <summary>The tree of each block in turn. A tree may appear several times.</summary>
    public IReadOnlyList<AggregationNode> Stripes { get; }

    /// <summary>The aggregators that must reserve memory.</summary>
    public IReadOnlyList<int> Aggregators { get; }

    public int BlockBytes { get; }

    /// <summary>The blocks that a member may have in flight, or 0 if an aggregator has no room for any.</summary>
    public int Window { get; }

    /// <summary>The aggregator with the least memory for each of its buffers.</summary>
    public int MostConstrained { get; }

    /// <summary>Whether <see cref="MostConstrained"/> has made the window or the blocks smaller.</summary>
    public bool IsMemoryLimited { get; }

    private double StartupPerByte => 2 * Stripes[0].Height * first.SecondsPerByte;

    private double RoundTrip => (BlockBytes * StartupPerByte) + ((first.Latency + CreditDelay) / Network.SpeedScale);

    /// <summary>The default window, which is twice the bandwidth-delay product.</summary>
    private int DefaultWindow =>
        (int)Math.Clamp(2 * RoundTrip / (BlockBytes * whole.SecondsPerByte), MinDefaultWindow, MaxDefaultWindow);

    public long GrantOf(int aggregator) => (long)buffers[aggregator] * (Window / Stripes.Count) * BlockBytes;

    /// <summary>The seconds for a call whose vector has this many bytes.</summary>
    public double Predict(Offload offload, long bytes)
    {
        double perBlock = Math.Max(whole.Blocks * BlockOverhead / Network.SpeedScale, RoundTrip / Window);
        double perByte = Math.Max(whole.SecondsPerByte, perBlock / BlockBytes);
        double start = first.Latency + (Math.Min(bytes, BlockBytes) * StartupPerByte);
        if (offload == Offload.DynamicTree)
        {
            // Each block also visits its leader, which may get a part of it from every aggregator.
            double parts = Math.Min(Aggregators.Count, Network.MemberCount - 1);
            (start, perByte) = (2 * start, perByte * (1 + ((parts - 1) / Network.MemberCount)));
        }

        // A member reduces its own ranks' vectors before, and copies the result to them after.
        double local = 2 * (Network.RanksOf.Max(ranks => ranks.Length) - 1) / (Speeds.Reducing * Network.SpeedScale);
        return start + (Math.Max(bytes - BlockBytes, 0) * perByte) + (bytes * local);
    }

    /// <summary>The cost of sending equal shares of a vector up and down some trees.</summary>
    private sealed class TreeLoad
    {
        private readonly AggregationNetwork network;
        private readonly double[] crossings;
        private readonly List<int> route = [];

        public TreeLoad(AggregationNetwork network, AggregationNode[] trees)
        {
            this.network = network;
            crossings = new double[network.LinkRates.Count];
            Latency = trees.CountBy(tree => tree).Max(each => Cross(each.Key, (double)each.Value / trees.Length));
            SecondsPerByte = crossings.Index().Max(link => link.Item / network.LinkRates[link.Index]);
            Blocks = trees.SelectMany(tree => tree.Nodes).GroupBy(node => node.Endpoint)
                .Max(nodes => nodes.Sum(node => node.Children.Length)) / (double)trees.Length;
        }

        /// <summary>The seconds up and down without data. An aggregator takes its children one after another.</summary>
        public double Latency { get; }

        /// <summary>The seconds per byte on the busiest link.</summary>
        public double SecondsPerByte { get; }

        /// <summary>The blocks that the busiest aggregator receives for each block of the vector.</summary>
        public double Blocks { get; }

        private double Cross(AggregationNode node, double share)
        {
            double Send(int from, int to)
            {
                double latency = network.Route(from, to, route);
                route.ForEach(link => crossings[link] += share);
                return latency;
            }

            return node.Children.IsEmpty ? 0 : ((node.Children.Length + 1) * Speeds.MessageOverhead) + node.Children
                .Max(child =>
                    Send(child.Endpoint, node.Endpoint) + Send(node.Endpoint, child.Endpoint) + Cross(child, share));
        }
    }
}
