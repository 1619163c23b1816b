using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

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

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("halving-doubling", $"Recursive halving, then doubling; {Fit}") { Aliases = ["rabenseifner", "rhd"] }
            .Reproducible(Collective.AllReduce, (team, work) => AllReduce(team, work.Vector)),
        new Family("recursive-halving", $"Partners halve what they hold in log p rounds; {Fit}")
            .Reproducible(Collective.ReduceScatter, (team, work) => ReduceScatter(team, work.Blocks)),
        new Family("recursive-doubling", $"Partners double what they hold in log p rounds; {Fit}")
            .For(Collective.AllGather, (team, work) => AllGather(team, work.Blocks)),
    ];

    private static void AllReduce(Team team, Region vector)
    {
        var fold = new Fold(team);
        fold.ReduceIn(vector);
        if (fold.Core is { } core)
        {
            // Halving again and again puts the blocks in bit-reversed order, which makes each message one extent.
            Region[] blocks = [vector];
            while (blocks.Length < core.Size)
                blocks = [.. blocks.Select(block => block.Part(0, 2)), .. blocks.Select(block => block.Part(1, 2))];
            Halve(core, blocks);
            Double(core, blocks);
        }

        fold.HandBack(vector);
    }

    private static void ReduceScatter(Team team, Region[] blocks)
    {
        var fold = new Fold(team);
        fold.ReduceIn(Region.Concat(blocks));
        if (fold.Core is { } core)
            Halve(core, fold.Join(blocks));
        if (fold.Partner is not null)
            fold.HandBack(blocks[team.Rank | 1]);
    }

    private static void AllGather(Team team, Region[] blocks)
    {
        var fold = new Fold(team);
        int sitsOut = team.Rank | 1;
        if (fold.Partner is not null)
            fold.HandIn(blocks[sitsOut]);
        if (fold.Core is { } core)
            Double(core, fold.Join(blocks));
        fold.HandBack(Region.Concat(blocks.Where((_, rank) => rank != sitsOut)));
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
