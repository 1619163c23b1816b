namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>The settings that all nodes of a communicator with dynamic trees share. Times are in seconds.</summary>
/// <remarks>
/// After De Sensi et al., "Canary: Congestion-Aware In-Network Allreduce Using Dynamic Trees". A block's tree is the
/// routes that its packets happen to take to the member that leads it, so the operator must commute, and floats are
/// not reproducible. The defaults suit processes.
/// </remarks>
/// <param name="Members">The number of members. Nodes from this number on are aggregators.</param>
/// <param name="Window">A member sends block b once it has the results of all blocks up to b minus this.</param>
internal sealed record DynamicSettings(int Members, int Window)
{
    /// <summary>An overlay's members mostly agree on an aggregator, so this timer seldom runs out.</summary>
    public const double OverlayTimer = 0.1;

    /// <summary>How long an aggregator gathers a block's packets before it passes on what it has.</summary>
    public double Timer { get; init; } = OverlayTimer;

    /// <summary>How long a member waits for a result before it asks the leader. It doubles with each attempt.</summary>
    public double ResultTimeout { get; init; } = 2;

    /// <summary>How often a block may try aggregators. Then all members send it straight to its leader.</summary>
    public int Attempts { get; init; } = 3;

    /// <summary>
    /// An aggregator forgets a block that has had no result for between once and twice this time. If
    /// <see cref="ResultTimeout"/> is infinite, this must be so too.
    /// </summary>
    public double Expiry { get; init; } = 30;

    /// <summary>
    /// Whether a call ends only once all members have its results. If not, leaders keep the last window of them until
    /// a later call ends, and must stay to be asked.
    /// </summary>
    public bool ClosesWithBarrier { get; init; } = true;

    public int LeaderOf(AggregatedCall call, int block) => call.Collective.HasRoot ? call.Root : block % Members;

    public bool IsAggregator(int node) => node >= Members;
}
