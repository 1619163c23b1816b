namespace Tutti.Clients.Tests.Polyglot;

/// <summary>What each call must give, worked out without Tutti. Element i of rank r is 100 (r + 1) + i.</summary>
internal static class Expected
{
    private static readonly int[] Ranks = [0, 1, 2];
    private static readonly int[] Counts = [1, 2, 3];

    public static IEnumerable<(string Call, IEnumerable<int> Values)> At(int rank)
    {
        int start = Counts[..rank].Sum();
        int left = (rank + 2) % 3;
        yield return ("allreduce", Sum(3, 0, 2));
        yield return ("scan", Sum(rank + 1, 0, 2));
        yield return ("exscan", rank > 0 ? Sum(rank, 0, 2) : []);
        yield return ("allgather", Ranks.SelectMany(from => Input(from, 0, 2)));
        yield return ("reduce-scatter", Sum(3, 2 * rank, 2));
        yield return ("alltoall", Ranks.SelectMany(from => Input(from, 2 * rank, 2)));
        yield return ("allgatherv", Ranks.SelectMany(from => Input(from, 0, Counts[from])));
        yield return ("reduce-scatterv", Sum(3, start, Counts[rank]));
        yield return ("alltoallv", Ranks.SelectMany(from => Input(from, start, Counts[rank])));
        yield return ("neighbor-exchange", Input(left, 0, 2));
        yield return ("sendrecv", Input(left, 0, 2));
        foreach (int root in Ranks)
        {
            IEnumerable<int> gathered = rank == root ? Ranks.SelectMany(from => Input(from, 0, Counts[from])) : [];
            yield return ($"broadcast {root}", Input(root, 0, 2));
            yield return ($"reduce {root}", rank == root ? Sum(3, 0, 2) : []);
            yield return ($"gather {root}", rank == root ? Ranks.SelectMany(from => Input(from, 0, 2)) : []);
            yield return ($"scatter {root}", Input(root, 2 * rank, 2));
            yield return ($"gatherv {root}", gathered);
            yield return ($"scatterv {root}", Input(root, start, Counts[rank]));
            yield return ($"local gatherv {root}", gathered);
            yield return ($"local scatterv {root}", Input(root, start, Counts[rank]));
        }

        // Each rank passes r + 1 in each of the 12 types.
        yield return ("types", Enumerable.Repeat(6, 12));

        // The ranks pass 5, 9 and 1, with the index 10 + r.
        yield return ("max-location", [9, 11]);

        // The maps are x → 2x + r + 1, rank 0's first.
        yield return ("affine", [8, 11]);
        yield return ("wrong in a large allreduce", [0]);

        // Each rank has r + 1 at the indices 7 and r: first the result's indices, and then its values.
        yield return ("sparse", [0, 1, 2, 7, 1, 2, 3, 6]);

        // Of four ranks that average 3 (r + 1), the last has left: the result, who is absent, and who contributed.
        yield return ("partial", [6, 3, 0, 1, 2]);

        // The sum of r + 1, rounded.
        yield return ("approximate", [6]);
        yield return ("split", Ranks.Reverse().SelectMany(from => Input(from, 0, 1)));
        yield return ("wrong while the plan changed", [0]);
    }

    private static IEnumerable<int> Input(int rank, int start, int count) =>
        Enumerable.Range((100 * (rank + 1)) + start, count);

    private static IEnumerable<int> Sum(int ranks, int start, int count) =>
        Enumerable.Range(start, count).Select(at => Ranks[..ranks].Sum(rank => Input(rank, at, 1).Single()));
}
