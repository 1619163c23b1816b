using Tutti.Collectives;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Simulation.Protocols;

/// <summary>Runs a corrected reduce or allreduce, and counts how often each rank's input is in the result.</summary>
internal sealed class ReductionExperiment(CorrectionScheme scheme, LogP model, bool toAll)
    : Experiment(scheme.Ranks, model)
{
    protected override bool RootSurvives => !toAll;

    protected override (RunMetrics Metrics, int[] Sends) Simulate(Faults faults, ulong seed)
    {
        Contributions[] inputs =
        [
            .. Enumerable.Range(0, Ranks).Select(rank =>
                faults.Deaths.ContainsKey(rank)
                    ? new Contributions(0, [rank])
                    : new Contributions(new SplitMix64(seed, rank).Next(), [])),
        ];
        Protocol<Contributions>[] all =
        [
            .. inputs.Select((input, rank) => toAll
                ? new CorrectedAllReduce<Contributions>(scheme, rank, input, Contributions.Sum)
                : (Protocol<Contributions>)new CorrectedReduce<Contributions>(scheme, rank, input, Contributions.Sum)),
        ];
        var simulator = new ProtocolSimulator<Contributions>(all, Model, faults, seed)
        {
            Damage = (flip, sum) => sum is null ? null : sum with { Marks = sum.Marks ^ (1UL << flip.Bit) },
        };
        RunMetrics metrics = simulator.Run();

        ulong marks = inputs.Aggregate(0UL, (sum, input) => sum + input.Marks);
        int[] survivingVictims = [.. simulator.Survivors.Where(faults.Deaths.ContainsKey)];
        bool IsRight(Contributions sum) => sum.Marks == marks && !survivingVictims.Except(sum.Victims).Any()
            && sum.Victims.Distinct().Count(rank => faults.Deaths[rank] > 0) == sum.Victims.Length;

        Contributions[] results =
            [.. simulator.Survivors.Where(rank => toAll || rank == 0)
                .Select(rank => all[rank].Result).OfType<Contributions>()];
        int wrong = results.Count(sum => !IsRight(sum) || !sum.Victims.SequenceEqual(results[0].Victims));
        return (metrics with { Wrong = wrong }, simulator.Sends);
    }

    /// <summary>A sum of random marks, one for each rank that will live, and a list of those that may die.</summary>
    private sealed record Contributions(ulong Marks, int[] Victims)
    {
        public static Contributions Sum(Contributions left, Contributions right) =>
            new(left.Marks + right.Marks, [.. left.Victims.Concat(right.Victims).Order()]);
    }
}
