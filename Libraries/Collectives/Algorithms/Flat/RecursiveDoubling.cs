using System.Numerics;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Recursive doubling: in round k, ranks that differ in bit k swap and reduce the whole vector.</summary>
/// <remarks>
/// For a power of two the cost is log p·(α + n·β). Other rank counts are folded, which adds two rounds.
/// </remarks>
internal static class RecursiveDoubling
{
    private static readonly Family Family =
        new("recursive-doubling", "Partners swap the whole vector in log p rounds; for small vectors.")
        {
            Aliases = ["hypercube", "butterfly"],
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.Reproducible(Collective.AllReduce, (team, work) => AllReduce(team, work.Vector, work.InputIsApart)),
    ];

    public static void AllReduce(Team team, Region vector, bool inputIsApart = false)
    {
        var fold = new Fold(team);
        fold.ReduceIn(vector);
        if (fold.Core is { } core)
            Swap(core, vector, inputIsApart && fold.Partner is null);
        fold.ReturnToPartner(vector);
    }

    // Partners that both received into what they are sending would deadlock, so two regions alternate.
    private static void Swap(Team team, Region vector, bool inputIsApart)
    {
        int rounds = BitOperations.Log2((uint)team.Size);
        Region spare = team.Scratch(vector.Count);
        Region sum = vector;
        Region next = inputIsApart && rounds % 2 == 1 ? vector : spare;
        for (int distance = 1; distance < team.Size; distance *= 2)
        {
            team.Send(team.Rank ^ distance, sum);
            team.ReceiveReduce(team.Rank ^ distance, sum, next);
            (sum, next) = (next, next == vector ? spare : vector);
        }

        if (sum != vector)
            team.Copy(sum, vector);
    }
}
