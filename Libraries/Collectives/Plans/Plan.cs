namespace Tutti.Collectives.Plans;

/// <summary>How a communicator runs its collectives. Agents only look it up, so they cannot disagree.</summary>
internal sealed record Plan(long Revision, RankLayout Layout, ImmutableArray<PlanRow> Rows)
{
    public TransportKind Transport { get; init; } = TransportKind.Grpc;

    /// <summary>The first row that fits a call whose whole vector has this many bytes, if any does.</summary>
    public PlanRow? Find(Collective collective, CallClass callClass, long bytes)
    {
        foreach (PlanRow row in Rows)
        {
            if (row.Choice.Algorithm.Collective == collective && row.Class == callClass && bytes <= row.MaxBytes)
                return row;
        }

        return null;
    }
}

/// <summary>
/// The algorithm for one collective and class of call, up to a size; the last row's is <see cref="long.MaxValue"/>.
/// </summary>
internal sealed record PlanRow(AlgorithmChoice Choice, CallClass Class, long MaxBytes, string Reason)
{
    /// <summary>The algorithm on aggregators, if any. <see cref="Choice"/> is then the fallback.</summary>
    public Offload Offload { get; init; }
}
