namespace Tutti.Collectives.Algorithms.Scans;

/// <summary>Scans in which a rank sends its prefix ever further ahead, and puts what arrives on the left.</summary>
/// <remarks>
/// After Träff, for any rank count, at α + n·β a round. The inclusive scan takes ⌈log p⌉ rounds. An exclusive scan
/// first shifts the inputs by one. It then takes ⌈log(p-1)⌉ more rounds with one ⊕ each, or ⌈log p⌉ in all with two;
/// 123-doubling needs two only once, and takes the least q rounds with 3·2^q ≥ 4(p-1).
/// </remarks>
internal static class ShiftingScan
{
    private static readonly ScanRound Shift = new(1, AddsOwn: true);

    public static IEnumerable<Algorithm> Entries =>
    [
        Entry(
            Collective.Scan,
            new("doubling", "A rank sends its prefix 1, 2, 4, ... ranks ahead; for small vectors.")
            {
                Aliases = ["hillis-steele"],
            },
            [], new ScanRound(1)),
        Entry(
            Collective.ExScan,
            new("123-doubling", "Distances 1, 2, 3, 6, 12, ...: few rounds and few reductions; for small vectors."),
            [Shift, new ScanRound(2, AddsOwn: true)], new ScanRound(3, Lowest: 1)),
        Entry(
            Collective.ExScan,
            new("two-op-doubling", "The fewest rounds, with two reductions in each; for tiny vectors."),
            [Shift], new ScanRound(2, AddsOwn: true)),
        Entry(
            Collective.ExScan,
            new("one-doubling", "A shift, then a doubling scan; for small vectors and a costly operator."),
            [Shift], new ScanRound(1, Lowest: 1)),
    ];

    /// <summary>After the opening rounds, one round repeats with doubling distance while any rank sends.</summary>
    private static Algorithm Entry(Collective collective, Family family, ScanRound[] opening, ScanRound repeated)
    {
        ScanRound[] RoundsFor(int ranks) =>
        [
            .. opening.Concat(Enumerable.Range(0, Cost.Log(ranks))
                    .Select(power => repeated with { Distance = repeated.Distance << power }))
                .Where(round => round.Lowest + round.Distance < ranks),
        ];

        return family.WithCost(ranks => CostOf(RoundsFor(ranks).Length, collective))
            .For(collective, (team, work) => Scan(team, work.Vector, RoundsFor(team.Size), collective)) with
        { KeepsRankOrder = true };
    }

    private static Cost CostOf(int rounds, Collective collective) =>
        Cost.OfVectors(rounds) with { Reduced = collective == Collective.Scan ? rounds : rounds - 1 };

    private static void Scan(Team team, Region own, ScanRound[] rounds, Collective collective)
    {
        bool Sends(ScanRound round) => team.Rank >= round.Lowest && team.Rank + round.Distance < team.Size;
        bool Receives(ScanRound round) => team.Rank - round.Distance >= round.Lowest;

        // Receiving into what is being sent would make each rank wait for the next, so two regions alternate.
        Region first = team.Scratch(own.Count), second = team.Scratch(own.Count);
        Region Beside(Region? busy) => busy == first ? second : first;

        Region? prefix = collective == Collective.Scan ? own : null, withOwn = own;
        foreach ((int index, ScanRound round) in rounds.Index())
        {
            if (Sends(round) && round.AddsOwn && withOwn is null)
                team.Reduce(prefix!, own, withOwn = Beside(prefix));
            if (Sends(round))
                team.Send(team.Rank + round.Distance, round.AddsOwn ? withOwn! : prefix!);
            if (!Receives(round))
                continue;

            bool isLast = !rounds.Skip(index + 1).Any(later => Receives(later) || (later.AddsOwn && Sends(later)));
            Region target = isLast ? own : prefix is not null && round.AddsOwn ? prefix : Beside(prefix);
            if (prefix is null)
                team.Receive(team.Rank - round.Distance, target);
            else
                team.ReceiveReduce(team.Rank - round.Distance, prefix, target);
            (prefix, withOwn) = (target, null);
        }

        if (prefix is not null && prefix != own)
            team.Copy(prefix, own);
    }

    /// <param name="Distance">How far ahead a rank sends.</param>
    /// <param name="Lowest">The first rank that sends.</param>
    /// <param name="AddsOwn">Whether a rank sends its exclusive prefix with its own vector added.</param>
    private readonly record struct ScanRound(int Distance, int Lowest = 0, bool AddsOwn = false);
}
