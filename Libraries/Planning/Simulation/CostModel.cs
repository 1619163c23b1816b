using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Planning.Simulation;

/// <summary>A piece of work on a port, link or processor, which serves one piece at a time.</summary>
/// <param name="Resource">The number of the port, link or processor.</param>
/// <param name="Seconds">The fixed cost of a segment.</param>
/// <param name="SecondsPerByte">The cost of each byte.</param>
internal readonly record struct Stage(int Resource, double Seconds, double SecondsPerByte = 0)
{
    /// <summary>The seconds until the next stage, during which nothing is occupied.</summary>
    public double Latency { get; init; }

    /// <summary>The least time from the start of this piece of work to the start of the resource's next.</summary>
    public double Gap { get; init; }

    /// <summary>Whether the next stage may begin with the first byte, rather than after the last.</summary>
    public bool Streams { get; init; }

    /// <summary>Whether segments are served in their rank's order of steps, and not in order of arrival.</summary>
    public bool IsPort { get; init; }
}

/// <summary>The costs of sending, receiving and computing in a simulation.</summary>
internal abstract class CostModel
{
    public abstract int Resources { get; }

    /// <summary>
    /// The stages that a segment passes. The sender is done with it after the first that streams, if any.
    /// </summary>
    public abstract Stage[] Path(int from, int to);

    /// <summary>The stage that takes an arrived segment. Its cost per byte applies only to a reduction.</summary>
    public abstract Stage Receive(int from, int to);

    /// <summary>The stage that copies or reduces within a rank.</summary>
    public abstract Stage Work(int rank);

    /// <summary>Passes these costs to an algorithm that adapts to them, unless its parameters are set.</summary>
    public virtual AlgorithmChoice Calibrate(AlgorithmChoice choice, long bytes) => choice;
}

/// <summary>A rank sends one message and receives one at a time, each in α + βn seconds.</summary>
/// <remarks>Computing, at γ a byte, keeps a rank from receiving, as in the textbook formulas.</remarks>
internal sealed class OnePortModel(int ranks, double alpha, double beta, double gamma) : CostModel
{
    public AlphaBetaCosts Costs => new(alpha, beta, gamma);

    public override int Resources => 2 * ranks;

    public override Stage[] Path(int from, int to) =>
        [new(ranks + from, alpha, beta) { Streams = true, IsPort = true }, new(to, alpha, beta) { IsPort = true }];

    public override Stage Receive(int from, int to) => Work(to);

    public override Stage Work(int rank) => new(rank, 0, gamma);

    public override AlgorithmChoice Calibrate(AlgorithmChoice choice, long bytes) =>
        choice with { Parameters = Costs.AsParametersOf(choice) };
}

/// <summary>Culler et al., "LogP: Towards a Realistic Model of Parallel Computation".</summary>
/// <remarks>A message takes o + L + o. Sends are g apart, and so are receives, and the two overlap.</remarks>
internal sealed class LogPModel(int ranks, double latency, double overhead, double gap, double gamma) : CostModel
{
    public override int Resources => 2 * ranks;

    public override Stage[] Path(int from, int to) =>
        [new(ranks + from, overhead) { Latency = latency, Gap = gap, IsPort = true }];

    public override Stage Receive(int from, int to) => new(to, overhead, gamma) { Gap = gap };

    public override Stage Work(int rank) => new(rank, 0, gamma);

    public override AlgorithmChoice Calibrate(AlgorithmChoice choice, long bytes) => choice with
    {
        Parameters = Chains.Calibrate(
            choice, hop: (2 * overhead) + latency + (bytes * gamma), pace: Math.Max(overhead + (bytes * gamma), gap)),
    };
}
