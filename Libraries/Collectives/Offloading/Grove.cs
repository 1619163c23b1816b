using Tutti.Collectives.Planning;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Offloading;

/// <summary>A communicator's aggregation trees, with the blocks and the window that fit its aggregators.</summary>
/// <remarks>
/// With h levels of aggregators, a latency l and a time t for a block at the bottleneck, n blocks take
/// 2h(l + t) + (n - 1)t. For m bytes, P members at a rate B and A aggregators at a rate Ba, that is at least
/// max(m/B, Pm/(A·Ba)).
/// </remarks>
internal sealed class Grove
{
    private const int NarrowestUsualWindow = 32;
    private const int WidestUsualWindow = 256;

    // Where room is short, blocks shrink before the window falls below this.
    private const int NarrowestUsefulWindow = 8;

    // Assumed: the seconds that an aggregator spends on each block of a stream, besides its bytes.
    private const double BlockOverhead = 5e-6;

    // Assumed: the seconds that a credit loses on its way round, as threads wake.
    private const double CreditDelay = 1e-3;

    private readonly Dictionary<int, int> buffers;
    private readonly Load whole;
    private readonly Load first;

    /// <param name="vicinity">The network.</param>
    /// <param name="stripes">The tree of each block in turn.</param>
    /// <param name="pool">The aggregators among which dynamic trees choose. Empty: there are no dynamic trees.</param>
    /// <param name="settings">The policy's.</param>
    /// <param name="blockBytes">Unless the policy sets another size, or room is short.</param>
    public Grove(Vicinity vicinity, Branch[] stripes, int[] pool, AggregationSettings settings, int blockBytes)
    {
        (Vicinity, Stripes) = (vicinity, stripes);
        (whole, first) = (new Load(vicinity, stripes), new Load(vicinity, stripes[..1]));

        // For one cycle of stripes. Under dynamic trees, any aggregator may get every block.
        buffers = pool is []
            ? stripes.SelectMany(tree => tree.Nodes)
                .AggregateBy(node => node.Party, 0, (sum, node) => sum + node.Children.Length + 1).ToDictionary()
            : pool.ToDictionary(aggregator => aggregator, _ => stripes.Length * (vicinity.MemberCount + 1));
        Aggregators = [.. buffers.Keys.Order()];
        Tightest = Aggregators.MinBy(each => vicinity[each].RoomBytes / buffers[each]);

        for (BlockBytes = settings.BlockBytes ?? blockBytes; ; BlockBytes /= 2)
        {
            int wanted = settings.Window / stripes.Length ?? ((UsualWindow + stripes.Length - 1) / stripes.Length);
            long fitting = vicinity[Tightest].RoomBytes / buffers[Tightest] / BlockBytes;
            Window = stripes.Length * (int)Math.Min(wanted, fitting);
            IsCramped |= fitting < wanted;
            if (fitting >= wanted || Window >= NarrowestUsefulWindow
                || settings.BlockBytes is not null || BlockBytes <= AggregationSettings.SmallestBlock)
                break;
        }
    }

    public Vicinity Vicinity { get; }

    /// <summary>The tree of each block in turn. A tree may appear several times.</summary>
    public IReadOnlyList<Branch> Stripes { get; }

    /// <summary>The parties that set memory aside.</summary>
    public IReadOnlyList<int> Aggregators { get; }

    public int BlockBytes { get; }

    /// <summary>Blocks that a member may have in flight; 0 if an aggregator has no room for any.</summary>
    public int Window { get; }

    /// <summary>The aggregator with the least room for its part.</summary>
    public int Tightest { get; }

    /// <summary>Whether <see cref="Tightest"/> has made the window or the blocks smaller.</summary>
    public bool IsCramped { get; }

    private double Climb => 2 * Stripes[0].Height * first.SecondsPerByte;

    private double RoundTrip => (BlockBytes * Climb) + ((first.Latency + CreditDelay) / Vicinity.Haste);

    /// <summary>Twice what a round trip holds.</summary>
    private int UsualWindow =>
        (int)Math.Clamp(2 * RoundTrip / (BlockBytes * whole.SecondsPerByte), NarrowestUsualWindow, WidestUsualWindow);

    public long GrantOf(int aggregator) => (long)buffers[aggregator] * (Window / Stripes.Count) * BlockBytes;

    /// <summary>Seconds for a call whose vector has this many bytes.</summary>
    public double Predict(Offload offload, long bytes)
    {
        double perBlock = Math.Max(whole.Blocks * BlockOverhead / Vicinity.Haste, RoundTrip / Window);
        double perByte = Math.Max(whole.SecondsPerByte, perBlock / BlockBytes);
        double start = first.Latency + (Math.Min(bytes, BlockBytes) * Climb);
        if (offload == Offload.DynamicTree)
        {
            // Each block also visits its leader, which may get a part of it from every aggregator.
            double parts = Math.Min(Aggregators.Count, Vicinity.MemberCount - 1);
            (start, perByte) = (2 * start, perByte * (1 + ((parts - 1) / Vicinity.MemberCount)));
        }

        // A member reduces its own ranks' vectors before, and copies the result to them after.
        double local = 2 * (Vicinity.RanksOf.Max(ranks => ranks.Length) - 1) / (Speeds.Reducing * Vicinity.Haste);
        return start + (Math.Max(bytes - BlockBytes, 0) * perByte) + (bytes * local);
    }

    /// <summary>What it costs to send equal shares of a vector up and down some trees.</summary>
    private sealed class Load
    {
        private readonly Vicinity vicinity;
        private readonly double[] crossings;
        private readonly List<int> route = [];

        public Load(Vicinity vicinity, Branch[] trees)
        {
            this.vicinity = vicinity;
            crossings = new double[vicinity.LinkRates.Count];
            Latency = trees.CountBy(tree => tree).Max(each => Cross(each.Key, (double)each.Value / trees.Length));
            SecondsPerByte = crossings.Index().Max(link => link.Item / vicinity.LinkRates[link.Index]);
            Blocks = trees.SelectMany(tree => tree.Nodes).GroupBy(node => node.Party)
                .Max(nodes => nodes.Sum(node => node.Children.Length)) / (double)trees.Length;
        }

        /// <summary>Seconds up and down without data. A process takes its children one after another.</summary>
        public double Latency { get; }

        /// <summary>On the busiest link.</summary>
        public double SecondsPerByte { get; }

        /// <summary>What the busiest aggregator takes in, for each block of the vector.</summary>
        public double Blocks { get; }

        private double Cross(Branch node, double share)
        {
            double Send(int from, int to)
            {
                double latency = vicinity.Route(from, to, route);
                route.ForEach(link => crossings[link] += share);
                return latency;
            }

            return node.Children.IsEmpty ? 0 : ((node.Children.Length + 1) * Speeds.MessageOverhead) + node.Children
                .Max(child => Send(child.Party, node.Party) + Send(node.Party, child.Party) + Cross(child, share));
        }
    }
}
