namespace Tutti.Cli.Simulation;

/// <summary>One simulated call, as JSON shows it. Size is the whole vector, and bytes are all that is sent.</summary>
internal sealed record ScheduleReport(
    double Time,
    long Rounds,
    int Messages,
    long Bytes,
    string Collective,
    string Algorithm,
    IReadOnlyDictionary<string, long> Parameters,
    int Ranks,
    long Size,
    int? Root,
    string Model,
    long? SegmentBytes,
    IReadOnlyList<int> Order)
{
    /// <summary>Why the planner chose the algorithm, if it did.</summary>
    public string? Reason { get; init; }
}
