using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Collectives.Protocols.Simulation;

/// <summary>Runs a corrected reduce or allreduce, and counts how often each rank's input is in the result.</summary>
internal sealed class ReductionStudy(CorrectionScheme scheme, LogP model, bool toAll) : Study(scheme.Ranks, model)
{
    protected override bool SparesRoot => !toAll;

    protected override (Observation Observation, int[] Sends) Simulate(Faults faults, ulong seed)
    {
        Tally[] inputs =
        [
            .. Enumerable.Range(0, Ranks).Select(rank =>
                faults.Deaths.ContainsKey(rank) ? new Tally(0, [rank]) : new Tally(new Dice(seed, rank).Next(), [])),
        ];
        Protocol<Tally>[] all =
        [
            .. inputs.Select((input, rank) => toAll
                ? new CorrectedAllReduce<Tally>(scheme, rank, input, Tally.Sum)
                : (Protocol<Tally>)new CorrectedReduce<Tally>(scheme, rank, input, Tally.Sum)),
        ];
        var simulator = new ProtocolSimulator<Tally>(all, Model, faults, seed)
        {
            Damage = (flip, tally) => tally is null ? null : tally with { Marks = tally.Marks ^ (1UL << flip.Bit) },
        };
        Observation observation = simulator.Run();

        ulong marks = inputs.Aggregate(0UL, (sum, input) => sum + input.Marks);
        int[] spared = [.. simulator.Survivors.Where(faults.Deaths.ContainsKey)];
        bool IsRight(Tally tally) => tally.Marks == marks && !spared.Except(tally.Doomed).Any()
            && tally.Doomed.Distinct().Count(rank => faults.Deaths[rank] > 0) == tally.Doomed.Length;

        Tally[] results =
            [.. simulator.Survivors.Where(rank => toAll || rank == 0).Select(rank => all[rank].Result).OfType<Tally>()];
        int wrong = results.Count(tally => !IsRight(tally) || !tally.Doomed.SequenceEqual(results[0].Doomed));
        return (observation with { Wrong = wrong }, simulator.Sends);
    }

    /// <summary>A sum of random marks, one for each rank that is safe, and a list of the ranks that may die.</summary>
    private sealed record Tally(ulong Marks, int[] Doomed)
    {
        public static Tally Sum(Tally left, Tally right) =>
            new(left.Marks + right.Marks, [.. left.Doomed.Concat(right.Doomed).Order()]);
    }
}
