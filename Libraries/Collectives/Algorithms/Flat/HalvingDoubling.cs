namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Recursive halving and doubling: partners that differ in one bit split, or join, what they hold.</summary>
/// <remarks>
/// Rabenseifner's algorithm. The nearest partners reduce first, which keeps rank order.
/// For a power of two, allgather and reduce-scatter cost log p·α + n(p-1)/p·β, and allreduce twice that.
/// Other rank counts are folded, which adds two rounds and up to 2n·β.
/// </remarks>
internal static class HalvingDoubling
{
    private const string Fit = "best when the rank count is a power of two.";

    private static readonly Parameter SwapsHalves =
        new("swap", "1 makes the two ranks of a folded pair reduce half of the vector each.", 0, 0, 1);

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("halving-doubling", $"Recursive halving, then doubling; {Fit}")
        {
            Aliases = ["rabenseifner", "rhd"],
            Parameters = [SwapsHalves],
        }.Reproducible(Collective.AllReduce, (team, work) =>
            AllReduce(team, work.Vector, Halve, work.ValueOf(SwapsHalves) == 1)),
        new Family("recursive-halving", $"Partners halve what they hold in log p rounds; {Fit}")
            .Reproducible(Collective.ReduceScatter, (team, work) => ReduceScatter(team, work.Blocks, Halve)),
        new Family("recursive-doubling", $"Partners double what they hold in log p rounds; {Fit}")
        {
            Aliases = ["hypercube", "two-procs"],
        }.For(Collective.AllGather, (team, work) => AllGather(team, work.Blocks)),
    ];

    public static void AllReduce(Team team, Region vector) => AllReduce(team, vector, Halve);

    /// <summary>Folds the team, reduce-scatters by <paramref name="halve"/>, and doubles.</summary>
    public static void AllReduce(Team team, Region vector, Action<Team, Region[]> halve, bool swapsHalves = false)
    {
        var fold = new Fold(team);
        if (swapsHalves)
            fold.ReduceInHalves(vector);
        else
            fold.ReduceIn(vector);
        if (fold.Core is { } core)
        {
            // Halving again and again puts the blocks in bit-reversed order, which makes each message one extent.
            Region[] blocks = [vector];
            while (blocks.Length < core.Size)
                blocks = [.. blocks.Select(block => block.Part(0, 2)), .. blocks.Select(block => block.Part(1, 2))];
            halve(core, blocks);
            Double(core, blocks);
        }

        fold.ReturnToPartner(vector);
    }

    /// <summary>Runs a reduce-scatter that needs a power of two on any team, by folding it.</summary>
    public static void ReduceScatter(Team team, Region[] blocks, Action<Team, Region[]> halve)
    {
        var fold = new Fold(team);
        fold.ReduceIn(Region.Concat(blocks));
        if (fold.Core is { } core)
            halve(core, fold.Join(blocks));
        if (fold.Partner is not null)
            fold.ReturnToPartner(blocks[team.Rank | 1]);
    }

    public static void AllGather(Team team, Region[] blocks)
    {
        var fold = new Fold(team);
        int sitsOut = team.Rank | 1;
        if (fold.Partner is not null)
            fold.SendToPartner(blocks[sitsOut]);
        if (fold.Core is { } core)
            Double(core, fold.Join(blocks));
        fold.ReturnToPartner(Region.Concat(blocks.Where((_, rank) => rank != sitsOut)));
    }

    private static void Halve(Team team, Region[] blocks) => team.ReverseReducing(forward => Double(forward, blocks));

    private static void Double(Team team, Region[] blocks)
    {
        for (int distance = team.Size / 2; distance > 0; distance /= 2)
        {
            Region HeldBy(int rank) => Region.Concat(blocks.Where((_, block) => (block ^ rank) % (2 * distance) == 0));

            team.Send(team.Rank ^ distance, HeldBy(team.Rank));
            team.Receive(team.Rank ^ distance, HeldBy(team.Rank ^ distance));
        }
    }
}
