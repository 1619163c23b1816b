using Tutti.Runtime.Kernels;

namespace Tutti.Cli.Benchmarks;

/// <summary>Selects which rank's time a row shows. The numbers match nccl-tests' <c>-a</c>.</summary>
internal enum Average { FirstRank, Mean, Min, Max }

/// <summary>Selects when a rank waits for its calls. The numbers match nccl-tests' <c>-z</c>.</summary>
internal enum Blocking { AtTheEnd, BarrierAfterCall, AfterCall, BarrierAfterIteration }

internal enum Attachment { Streamed, Shared, Embedded }

internal enum Transport { Grpc, Direct }

/// <summary>The settings of a benchmark, which are the same on every rank.</summary>
internal sealed record BenchOptions
{
    public required Workload Workload { get; init; }

    public required IReadOnlyList<long> Sizes { get; init; }

    public required IReadOnlyList<DataType> Types { get; init; }

    public required IReadOnlyList<Reduction> Reductions { get; init; }

    public required IReadOnlyList<int> Roots { get; init; }

    /// <summary>For each rank, the length of its block in a v-variant, relative to the others.</summary>
    public required IReadOnlyList<int> Shares { get; init; }

    /// <summary>Whether only the root of a gatherv or scatterv knows all counts.</summary>
    public bool CountsAreLocal { get; init; }

    /// <summary>Null runs as many iterations as fill <see cref="CallTimer.BatchTime"/>.</summary>
    public int? Iterations { get; init; }

    public int WarmUps { get; init; }

    public TimeSpan WarmUpTime { get; init; }

    public int CallsPerIteration { get; init; }

    public int Batches { get; init; }

    /// <summary>The number of passes through all sizes; 0 repeats for ever.</summary>
    public int Cycles { get; init; }

    public int Checks { get; init; }

    public Average Average { get; init; }

    public Blocking Blocking { get; init; }

    /// <summary>The element of each buffer at which the data begins.</summary>
    public int Misalignment { get; init; }

    public bool TimesEachIteration { get; init; }

    public int SkippedIterations { get; init; }

    public bool ShowsTimestamps { get; init; }

    public bool ShowsMemory { get; init; }

    public bool ShowsCpuTime { get; init; }

    public string? JsonFile { get; init; }

    public TimeSpan? Timeout { get; init; }

    /// <summary>Above 0, the allreduce asks for an approximation.</summary>
    public double Accuracy { get; init; }

    public int ToleratedFailures { get; init; }

    /// <summary>Null uses shared memory where that is possible.</summary>
    public Attachment? Attachment { get; init; }

    public required PlanChoice Plan { get; init; }

    /// <summary>Returns how many elements a buffer needs for the largest size.</summary>
    public long BufferLength(DataType type) => Misalignment + (Sizes.Max() / type.Size);
}
