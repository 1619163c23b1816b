using System.Collections.Immutable;

namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>Seats ranks on the ring along which corrections run. Protocols know ranks only by their seats.</summary>
internal static class CorrectionRing
{
    /// <summary>
    /// The rank in each seat, with the root in the first. Each host's ranks are spaced evenly, so that its loss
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
