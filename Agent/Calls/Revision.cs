using System.Collections.Immutable;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Calls;

/// <summary>A plan that this agent has checked.</summary>
internal sealed record Revision(Plan Plan, TransportKind Transport)
{
    public long Number => Plan.Revision;

    /// <summary>The plan's aggregators, if any row has an <see cref="PlanRow.Offload"/>.</summary>
    public V1.Aggregation? Aggregation { get; init; }

    /// <summary>The order of the agents in a communicator that tolerates failures.</summary>
    public ImmutableArray<int> Ring { get; init; } = [];

    /// <summary>How a communicator that tolerates failures broadcasts its results.</summary>
    public BroadcastChoice? Broadcast { get; init; }

    /// <summary>The algorithm for an allreduce that asks for an accuracy.</summary>
    public GossipAlgorithm Approximation { get; init; } = GossipAlgorithm.Default;

    /// <exception cref="InvalidDataException">This agent cannot run the plan.</exception>
    public static Revision From(V1.Plan wire, int ranks) => new(PlanCodec.DecodeChecked(wire, ranks), wire.Transport)
    {
        Aggregation = wire.Aggregation,
        Approximation = wire.Approximation == "" ? GossipAlgorithm.Default : GossipAlgorithm.Find(wire.Approximation)
            ?? throw new InvalidDataException($"This agent has no algorithm '{wire.Approximation}'."),
        Ring = [.. wire.Correction?.Ring.Select(agent => (int)agent) ?? []],
        Broadcast = wire.Correction is { } correction ? PlanCodec.DecodeCorrection(correction) : null,
    };

    /// <summary>Asks for a rank's schedule of a call, by the algorithm that the plan names for it.</summary>
    public ScheduleRequest Request(CallShape shape, Kernel kernel, int rank, bool inPlace)
    {
        long bytes = shape.Class == CallClass.LocalCounts ? 0 : shape.WholeCount * kernel.ElementSize;
        PlanRow row = Plan.Find(shape.Collective, shape.Class, bytes)
            ?? throw new InvalidOperationException($"Revision {Number} of its plan has no row for it.");
        return new ScheduleRequest(row.Choice, shape, Plan.Layout, rank)
        {
            InPlace = inPlace,
            Conversion = kernel.Conversion,
            PassCount = ScheduleRequest.PassBytes / kernel.AccumulatorSize,
            ElementBytes = kernel.AccumulatorSize,
        };
    }
}
