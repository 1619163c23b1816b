namespace Tutti.Collectives.Algorithms.Core;

/// <summary>A custom schedule with its file compressed by gzip, as plans carry it.</summary>
internal sealed record PackedSchedule(CustomSchedule Schedule, ReadOnlyMemory<byte> File)
{
    /// <exception cref="InvalidDataException">The ranks are not exactly one for each node.</exception>
    public Algorithm Place(IReadOnlyList<int> rankOfNode) =>
        rankOfNode.Order().SequenceEqual(Enumerable.Range(0, Schedule.Nodes.Length))
            ? Schedule.AsAlgorithm(rankOfNode) with { Placement = new(this, rankOfNode), IsStandard = false }
            : throw new InvalidDataException($"The schedule {Schedule.Name} does not have one rank on each node.");
}

/// <summary>A packed schedule, with the rank on each of its nodes.</summary>
internal sealed record SchedulePlacement(PackedSchedule Packed, IReadOnlyList<int> RankOfNode);
