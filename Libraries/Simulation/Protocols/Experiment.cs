using Tutti.Collectives;
using Tutti.Collectives.Protocols;
using Tutti.Planning;

namespace Tutti.Simulation.Protocols;

/// <summary>A protocol with its parameters on some ranks, to be run many times.</summary>
internal abstract class Experiment(int ranks, LogP model)
{
    public const int MaxRanks = 1 << 20;

    // Concurrent runs have no more ranks than this together, which bounds their memory.
    private const int RanksAtOnce = 1 << 18;

    public int Ranks => ranks;

    public LogP Model => model;

    /// <summary>Whether the protocol presumes that rank 0 lives.</summary>
    protected abstract bool RootSurvives { get; }

    /// <summary>The value that this share of the values does not exceed.</summary>
    public static double Percentile(IEnumerable<double> values, double share)
    {
        double[] sorted = [.. values.Order()];
        return sorted[Math.Max((int)Math.Ceiling((share * sorted.Length) - 1e-9), 1) - 1];
    }

    public RunMetrics Run(Faults faults, ulong seed = 0) => Simulate(faults, seed).Metrics;

    /// <summary>A run depends only on the seed and its number, so a longer series begins with a shorter one.</summary>
    public RunMetrics[] Run(FaultModel faults, int runs, ulong seed)
    {
        int[]? sends = faults.NeedsSendCounts ? Simulate(Faults.None, seed).Sends : null;
        var results = new RunMetrics[runs];
        var options = new ParallelOptions
        {
            MaxDegreeOfParallelism = Math.Clamp(RanksAtOnce / ranks, 1, Environment.ProcessorCount),
        };
        try
        {
            Parallel.For(0, runs, options, run =>
            {
                ulong own = new SplitMix64(seed, run).Next();
                results[run] = Run(faults.Draw(own, ranks, RootSurvives, sends), own);
            });
        }
        catch (AggregateException error) when (error.InnerException is PlanningException refusal)
        {
            throw refusal;
        }

        return results;
    }

    protected abstract (RunMetrics Metrics, int[] Sends) Simulate(Faults faults, ulong seed);
}
