namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>Places ranks on the ring along which corrections run. Protocols know only the positions.</summary>
internal static class CorrectionRing
{
    /// <summary>
    /// Returns the rank at each position, with the root first. Each host's ranks are spaced evenly, so that its loss
    /// leaves many short gaps instead of a long one.
    /// </summary>
    public static ImmutableArray<int> Spread(IReadOnlyList<int> hostOfRank, int root = 0)
    {
        int[] positions =
        [
            .. Enumerable.Range(0, hostOfRank.Count).GroupBy(rank => hostOfRank[rank])
                .Select(host => host.ToArray())
                .SelectMany(host => host.Select((rank, index) => (Rank: rank, Angle: (index + 0.5) / host.Length)))
                .OrderBy(each => each.Angle)
                .Select(each => each.Rank),
        ];
        int first = Array.IndexOf(positions, root);
        return [.. positions[first..], .. positions[..first]];
    }
}
