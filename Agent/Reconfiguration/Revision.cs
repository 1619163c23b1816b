using System.Collections.Immutable;
using Tutti.Agent.Frames;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.V1;

namespace Tutti.Agent.Reconfiguration;

/// <summary>A plan that this agent has checked.</summary>
internal sealed record Revision(Plan Plan, Transport Transport)
{
    private const int SmallestSegment = 1 << 10;

    public long Number => Plan.Revision;

    /// <summary>Null unless a row has an <see cref="PlanRow.Offload"/>.</summary>
    public V1.Aggregation? Aggregation { get; init; }

    /// <summary>Where failures are tolerated, the agent in each seat.</summary>
    public ImmutableArray<int> Ring { get; init; } = [];

    /// <summary>Where failures are tolerated, how results are spread.</summary>
    public BroadcastChoice? Broadcast { get; init; }

    /// <summary>What runs an allreduce that asks for an accuracy.</summary>
    public GossipForm Approximation { get; init; } = GossipForm.Default;

    /// <exception cref="InvalidDataException">This agent cannot run the plan.</exception>
    public static Revision From(V1.Plan wire, int ranks)
    {
        if (!wire.Order.Order().SequenceEqual(Enumerable.Range(0, ranks).Select(rank => (uint)rank))
            || wire.Groups.Count != ranks)
            throw new InvalidDataException($"Its order or groups do not cover each of {ranks} ranks once.");
        if (!Enum.IsDefined(wire.Transport))
            throw new InvalidDataException($"It names the unknown transport {wire.Transport}.");

        RankLayout layout = PlanLayout.Read(wire);
        if (layout.Reach?.Cliques.Any(clique => clique.Any(rank => (uint)rank >= ranks)) == true)
            throw new InvalidDataException($"Its neighbours are not all among the {ranks} ranks.");
        var known = new Repertoire(wire.Schedules.Select(each =>
            PackedItinerary.Unpack(each.File.Memory).Seat([.. each.RankOfNode.Select(rank => (int)rank)])));
        return new Revision(
            new Plan((long)wire.Revision, layout, [.. wire.Rows.Select(row => Read(row, layout, known))]),
            wire.Transport)
        {
            Aggregation = wire.Aggregation,
            Approximation = wire.Approximation == "" ? GossipForm.Default : GossipForm.Find(wire.Approximation)
                ?? throw new InvalidDataException($"This agent has no algorithm '{wire.Approximation}'."),
            Ring = [.. wire.Correction?.Ring.Select(agent => (int)agent) ?? []],
            Broadcast = wire.Correction is { } correction ? Read(correction) : null,
        };
    }

    private static BroadcastChoice Read(Correction wire)
    {
        var choice = new BroadcastChoice
        {
            Tree = wire.Tree,
            K = (int)wire.K,
            Correction = wire.Kind,
            Distance = (int)wire.Distance,
            Delay = wire.DelayMicroseconds,
        };
        return choice.IsValid && wire.Ring.Order().Index().All(seat => seat.Item == seat.Index)
            ? choice
            : throw new InvalidDataException($"This agent cannot run its correction: {wire}.");
    }

    private static PlanRow Read(V1.PlanRow row, RankLayout layout, Repertoire known)
    {
        Offload offload = Offloads.Find((Collective)row.Collective, row.Algorithm);
        string name = offload == Offload.None ? row.Algorithm : row.Fallback;
        Algorithm algorithm = known.Find((Collective)row.Collective, name)
            ?? throw new InvalidDataException($"This agent has no algorithm '{name}' for {row.Collective}.");
        string? refusal = algorithm.Refusal(layout)
            ?? row.Parameters.Select(each => algorithm.CheckParameter(each.Key, each.Value))
                .FirstOrDefault(each => each is not null);
        if (refusal is not null)
            throw new InvalidDataException(refusal);

        var choice = new AlgorithmChoice(algorithm)
        {
            Parameters = row.Parameters.ToImmutableSortedDictionary(),
            SegmentBytes = row.SegmentBytes == 0
                ? AlgorithmChoice.DefaultSegmentBytes
                : (int)Math.Clamp(row.SegmentBytes, SmallestSegment, FrameCodec.LargestPayload),
        };
        long mostBytes = row.HasMaxBytes ? (long)Math.Min(row.MaxBytes, long.MaxValue) : long.MaxValue;
        return new PlanRow(choice, (CallClass)row.CallClass, mostBytes, row.Reason) { Offload = offload };
    }
}
