using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Simulation.Protocols;

/// <summary>Broadcasts one word from rank 0.</summary>
internal sealed class BroadcastExperiment(int ranks, LogP model, Func<int, ulong, Broadcast<long?>> make)
    : Experiment(ranks, model)
{
    private const long Word = 0x7475747469;

    /// <summary>The time at which all ranks begin to correct, if they do so together.</summary>
    public long? CommonStart { get; init; }

    /// <summary>If set, a run's gap is the one that the ranks dead from the start leave in this tree.</summary>
    public BroadcastTree? Tree { get; init; }

    protected override bool RootSurvives => true;

    public static BroadcastExperiment Corrected(
        BroadcastTree tree, LogP model, Func<Correction> correction, bool synchronized)
    {
        long? start = synchronized ? tree.Time(model) : null;
        return new(tree.Ranks, model, (rank, _) => new CorrectedTree<long?>(tree, rank, correction(), start))
        {
            CommonStart = start,
            Tree = synchronized ? null : tree,
        };
    }

    public static BroadcastExperiment Acknowledged(BroadcastTree tree, LogP model) =>
        new(tree.Ranks, model, (rank, _) => new AcknowledgedTree<long?>(tree, rank)) { Tree = tree };

    /// <summary>The gossip ends at a time if one is given, and otherwise after a number of rounds.</summary>
    public static BroadcastExperiment Gossip(
        int ranks, LogP model, Func<Correction> correction, int rounds, long? until) =>
        new(ranks, model, (rank, seed) => new CorrectedGossip<long?>(rank, ranks, seed, rounds, correction(), until))
        {
            CommonStart = until,
        };

    protected override (RunMetrics Metrics, int[] Sends) Simulate(Faults faults, ulong seed)
    {
        Broadcast<long?>[] all = [.. Enumerable.Range(0, Ranks).Select(rank => make(rank, seed))];
        all[0].Begin(Word);
        var simulator = new ProtocolSimulator<long?>(all, Model, faults, seed)
        {
            Damage = (flip, word) => word ^ (1L << flip.Bit),
        };
        RunMetrics metrics = simulator.Run();
        return (metrics with
        {
            Wrong = simulator.Survivors.Count(rank => all[rank].Result is not (null or Word)),
            Gap = Tree?.Gap(faults.DeadFromStart) ?? LongestGap(all),
            Correction = CommonStart is { } start ? Math.Max(metrics.Time - start, 0) : null,
        }, simulator.Sends);
    }

    private static int LongestGap(Broadcast<long?>[] all)
    {
        (int longest, int run) = (0, 0);
        foreach (Broadcast<long?> rank in all)
            longest = Math.Max(longest, run = rank.IsReached ? 0 : run + 1);
        return longest;
    }
}
