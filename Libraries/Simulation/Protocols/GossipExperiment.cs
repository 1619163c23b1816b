using Tutti.Collectives;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Simulation.Protocols;

/// <summary>The inputs of the ranks in a simulated gossip.</summary>
internal enum GossipInputs
{
    /// <summary>Random, between 0 and 1.</summary>
    Uniform,

    /// <summary>Rising with the rank.</summary>
    Ordered,

    /// <summary>All 0 but the first, which is the slowest to average.</summary>
    Spike,
}

/// <summary>Averages one double from each rank, and compares the estimates with the mean of the survivors.</summary>
internal sealed class GossipExperiment(GossipAlgorithm algorithm, int ranks, LogP model, double accuracy, int rounds)
    : Experiment(ranks, model)
{
    public const long MaxPushes = 10_000_000;

    public GossipInputs Inputs { get; init; }

    /// <summary>Multiplies every input.</summary>
    public double Scale { get; init; } = 1;

    protected override bool RootSurvives => false;

    protected override (RunMetrics Metrics, int[] Sends) Simulate(Faults faults, ulong seed)
    {
        // Rounds are timed if messages can be lost, since ranks that wait for each other would wait for ever.
        long? period = faults.Loss > 0 ? Model.Hop + (8 * Model.Pace) : null;
        Func<int, byte[], AveragingProtocol> make = algorithm.Prepare(Ranks, rounds, seed, period);
        double[] inputs = [.. Enumerable.Range(0, Ranks).Select(rank => Scale * Input(rank, seed))];
        AveragingProtocol[] all = [.. inputs.Select((input, rank) => make(rank, Mass.Of([input])))];

        // The survivors' mean is known only at the end, but each round's extremes are enough to judge it then.
        var spans = new (double Min, double Max)[rounds + 1];
        Array.Fill(spans, (double.PositiveInfinity, double.NegativeInfinity));
        foreach (AveragingProtocol rank in all.Where((_, number) => faults.Deaths.GetValueOrDefault(number, 1) > 0))
        {
            rank.Observer = round =>
            {
                double estimate = Value(rank.Estimate());
                spans[round] = (Math.Min(spans[round].Min, estimate), Math.Max(spans[round].Max, estimate));
            };
            rank.Observer(0);
        }

        var simulator = new ProtocolSimulator<byte[]>(all, Model, faults, seed)
        {
            Damage = (flip, payload) => Damage(all[flip.Rank], flip, payload),
        };
        RunMetrics metrics = simulator.Run();

        double mean = Mean([.. simulator.Survivors.Select(rank => inputs[rank])]);
        double Error(double estimate) => estimate == mean ? 0
            : Math.Abs((estimate - mean) / mean) is var error && double.IsNaN(error) ? double.PositiveInfinity : error;
        double[] errors =
            [.. simulator.Survivors.Select(rank => all[rank].Result).OfType<byte[]>().Select(Value).Select(Error)];
        int lastOff = Array.FindLastIndex(spans, span => Math.Max(Error(span.Min), Error(span.Max)) > accuracy);
        return (metrics with
        {
            Rounds = rounds,
            Wrong = errors.Count(error => error > accuracy),
            Error = errors.DefaultIfEmpty(double.PositiveInfinity).Max(),
            RoundsNeeded = lastOff == rounds ? double.PositiveInfinity : lastOff + 1,
        }, simulator.Sends);
    }

    private static double Value(byte[] estimate) => Mass.Numbers(estimate)[0];

    // The mean is summed pairwise, or its own rounding error would exceed the finest accuracy.
    private static double Mean(ReadOnlySpan<double> values) => Share(values, values.Length);

    private static double Share(ReadOnlySpan<double> values, int count) => values.Length == 1
        ? values[0] / count
        : Share(values[..(values.Length / 2)], count) + Share(values[(values.Length / 2)..], count);

    private static byte[]? Damage(AveragingProtocol rank, BitFlip flip, byte[]? payload)
    {
        if (!flip.InMemory)
            return payload is null ? null : Mass.Flipped(payload, flip.Word, flip.Bit);
        rank.Corrupt(flip.Word, flip.Bit);
        return payload;
    }

    private double Input(int rank, ulong seed) => Inputs switch
    {
        GossipInputs.Uniform => new SplitMix64(~seed, rank).Fraction(),
        GossipInputs.Ordered => (rank + 0.5) / Ranks,
        _ => rank == 0 ? 1 : 0,
    };
}
