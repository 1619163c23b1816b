using Tutti.Collectives;
using Tutti.Planning;

namespace Tutti.Simulation.Protocols;

/// <summary>The faults of many runs: fixed ones that every run has, and the numbers of random ones to add.</summary>
internal sealed record FaultModel
{
    public Faults Fixed { get; init; } = Faults.None;

    /// <summary>The number of ranks that are dead from the start.</summary>
    public int Dead { get; init; }

    /// <summary>The number of ranks that die after one of their sends.</summary>
    public int Crashes { get; init; }

    public int Flips { get; init; }

    /// <summary>The bit that flips, or null for a random one.</summary>
    public int? FlipBit { get; init; }

    /// <summary>The send of its rank at which a flip happens, or null for a random one.</summary>
    public int? FlipSend { get; init; }

    public bool FlipsInMemory { get; init; }

    /// <summary>Whether <see cref="Draw"/> must know how many messages each rank sends.</summary>
    public bool NeedsSendCounts => Crashes > 0 || (Flips > 0 && FlipSend is null);

    /// <param name="seed">The run's seed.</param>
    /// <param name="ranks">The number of ranks.</param>
    /// <param name="rootSurvives">Whether rank 0 dies only if it is named.</param>
    /// <param name="sends">The number of sends of each rank in a run without faults.</param>
    /// <exception cref="PlanningException">No rank would be left.</exception>
    public Faults Draw(ulong seed, int ranks, bool rootSurvives, IReadOnlyList<int>? sends)
    {
        if ((long)Fixed.Deaths.Count + Dead + Crashes >= ranks)
            throw new PlanningException($"That many deaths leave none of the {ranks} ranks. Let one live.");

        var random = new SplitMix64(seed, stream: -1);
        int AnySend(int rank) => 1 + random.Below(sends![rank]);
        Dictionary<int, int> deaths = new(Fixed.Deaths);
        int Living(bool butRoot)
        {
            int rank;
            do
                rank = random.Below(ranks);
            while (deaths.ContainsKey(rank) || (butRoot && rank == 0));
            return rank;
        }

        for (int drawn = 0; drawn < Dead + Crashes; drawn++)
        {
            int rank = Living(rootSurvives);
            deaths[rank] = drawn < Dead ? 0 : AnySend(rank);
        }

        List<BitFlip> flips = [.. Fixed.Flips];
        for (int drawn = 0; drawn < Flips; drawn++)
        {
            int rank = Living(butRoot: false);
            flips.Add(new(
                rank, FlipSend ?? AnySend(rank), random.Below(int.MaxValue), FlipBit ?? random.Below(64),
                FlipsInMemory));
        }

        return Fixed with { Deaths = deaths, Flips = flips };
    }
}
