namespace Tutti.Planning.Topologies;

/// <summary>A union-find structure over the numbers below a count. A set is known by its lowest member.</summary>
internal sealed class DisjointSets(int count)
{
    private readonly int[] parents = [.. Enumerable.Range(0, count)];

    public int Sets { get; private set; } = count;

    public int SetOf(int member)
    {
        while (parents[member] != member)
            member = parents[member] = parents[parents[member]];
        return member;
    }

    public void Join(int first, int second)
    {
        (first, second) = (SetOf(first), SetOf(second));
        parents[Math.Max(first, second)] = Math.Min(first, second);
        if (first != second)
            Sets--;
    }

    /// <summary>Each member's set.</summary>
    public int[] ToArray() => [.. Enumerable.Range(0, parents.Length).Select(SetOf)];
}
