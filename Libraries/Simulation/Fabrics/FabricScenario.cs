using System.Collections.Immutable;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Collectives.Calls;

namespace Tutti.Simulation.Fabrics;

/// <summary>Two levels of switches, with a link from every leaf to every spine. Times are in seconds.</summary>
internal sealed record FatTree(int Leaves, int HostsPerLeaf, int Spines)
{
    public int Hosts => Leaves * HostsPerLeaf;

    /// <summary>The bytes per second of every link, each way.</summary>
    public double Bandwidth { get; init; } = 100e9 / 8;

    public double Latency { get; init; } = 50e-9;

    /// <summary>Routing avoids an uplink that has more than half of this queued. No packet is dropped.</summary>
    public long BufferBytes { get; init; } = 64 << 10;

    /// <summary>The bytes that a packet carries besides its payload.</summary>
    public int HeaderBytes { get; init; } = 57;
}

/// <summary>Aggregators that are processes on hosts of their own, which are attached to the leaves in turn.</summary>
/// <param name="Bandwidths">The rate of each aggregator's only link.</param>
internal sealed record AggregatorHosts(ImmutableArray<double> Bandwidths)
{
    public int Count => Bandwidths.Length;

    /// <summary>The cores of each aggregator. A block belongs to one of them.</summary>
    public int Cores { get; init; } = 1;

    /// <summary>The time that a core spends on a byte that comes in.</summary>
    public double TimePerByte { get; init; }
}

internal enum FabricAlgorithm
{
    Ring,
    StaticTrees,
    DynamicTrees,
}

/// <summary>One call on a fat tree. Its ranks are on random hosts, one to a host, and numbered leaf by leaf.</summary>
internal sealed record FabricScenario(FatTree Fabric, FabricAlgorithm Algorithm, int Ranks, long Bytes)
{
    /// <summary>The collective. A ring serves only allreduce.</summary>
    public Collective Collective { get; init; } = Collective.AllReduce;

    public int Root { get; init; }

    /// <summary>The aggregator processes, or null if the switches aggregate at the speed of their ports.</summary>
    public AggregatorHosts? Processes { get; init; }

    /// <summary>The number of other hosts that send to each other throughout the call.</summary>
    public int BackgroundHosts { get; init; }

    public int Seed { get; init; } = 1;

    public int BlockBytes { get; init; } = 1 << 10;

    /// <summary>The blocks that a rank has in flight, on all trees together.</summary>
    public int Window { get; init; } = 128;

    /// <summary>The number of static trees, each with a root of its own.</summary>
    public int Trees { get; init; } = 1;

    /// <inheritdoc cref="Forest.Stagger"/>
    public int Stagger { get; init; } = 1;

    /// <inheritdoc cref="DynamicSettings.Timer"/>
    public double Timer { get; init; } = 1e-6;

    /// <summary>The blocks that an aggregator of dynamic trees can hold.</summary>
    public int Slots { get; init; } = int.MaxValue;

    public long Blocks => 1 + Math.Max(0, Bytes - 1) / BlockBytes;
}

/// <summary>The results of one run.</summary>
/// <param name="Time">The time until the last rank was done.</param>
/// <param name="Rounds">The messages that a block needs one after another.</param>
/// <param name="Messages">The packets that ranks and aggregators sent.</param>
/// <param name="Bytes">The payload bytes of those packets.</param>
/// <param name="RankBytes">The most payload that one rank sent.</param>
/// <param name="PeakBlocks">The most blocks that one aggregator held at once.</param>
/// <param name="Stragglers">The packets that missed a timer.</param>
/// <param name="Collisions">The packets that found no slot.</param>
internal sealed record FabricOutcome(
    double Time, int Rounds, long Messages, long Bytes, long RankBytes,
    int PeakBlocks, long Stragglers, long Collisions);
