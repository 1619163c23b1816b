using Google.Protobuf.Collections;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

// The collectives whose blocks differ in length.
internal sealed partial class CallBuilder
{
    /// <summary>Calls gatherv or, without a root, allgatherv.</summary>
    public Task<CallResult> GatherV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long>? counts, int? root, bool local,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = MovingCall<T>(root is null ? Collective.Allgatherv : Collective.Gatherv, 0, root ?? 0);
        (long own, long total) = AddCounts<T>(call, counts, local, send.Length);
        return Run(call, send, own, receive, Rank == (root ?? Rank) ? total : 0, cancellation);
    }

    public Task<CallResult> ScatterV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long>? counts, int root, bool local,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = MovingCall<T>(Collective.Scatterv, 0, root);
        (long own, long total) = AddCounts<T>(call, counts, local, receive.Length);
        return Run(call, send, Rank == root ? total : 0, receive, own, cancellation);
    }

    public Task<CallResult> ReduceScatterV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long> counts, Reduction reduction,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = ReducingCall<T>(Collective.ReduceScatterv, 0, reduction);
        long total = Add(call.Counts, ForEachRank(counts), scale: 1);
        return Run(call, send, total, receive, counts[Rank], cancellation);
    }

    public Task<CallResult> AllToAllV<T>(
        Elements<T> send, IReadOnlyList<long> sendCounts, Elements<T> receive, IReadOnlyList<long> receiveCounts,
        CancellationToken cancellation)
        where T : unmanaged =>
        Exchange(MovingCall<T>(Collective.Alltoallv, 0, 0),
            send, ForEachRank(sendCounts), receive, ForEachRank(receiveCounts), cancellation);

    public Task<CallResult> NeighborExchange<T>(
        Elements<T> send, IReadOnlyList<Neighbor> destinations, Elements<T> receive, IReadOnlyList<Neighbor> sources,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = MovingCall<T>(Collective.NeighborExchange, 0, 0);
        call.Destinations.Add(destinations.Select(destination => RankNumber(destination.Rank)));
        call.Sources.Add(sources.Select(source => RankNumber(source.Rank)));
        return Exchange(
            call, send, destinations.Select(each => each.Count),
            receive, sources.Select(each => each.Count), cancellation);
    }

    private static long Add(RepeatedField<ulong> field, IEnumerable<long> counts, int scale)
    {
        long total = 0;
        foreach (long count in counts)
        {
            if (count < 0 || count > (long.MaxValue / scale) - total)
                throw new ArgumentOutOfRangeException(nameof(counts), $"{count} is not a possible number of elements.");
            field.Add((ulong)(count * scale));
            total += count;
        }

        return total;
    }

    private IReadOnlyList<long> ForEachRank(IReadOnlyList<long>? counts) => counts?.Count == Size
        ? counts
        : throw new ArgumentException(
            $"There are {counts?.Count ?? 0} counts for {Size} ranks. Pass one for each rank.", nameof(counts));

    private (long Own, long Total) AddCounts<T>(Call call, IReadOnlyList<long>? counts, bool local, long ownLength)
        where T : unmanaged
    {
        int scale = ElementType<T>.Moved.Scale;
        call.LocalCounts = local;
        if (local && Rank != call.Root)
        {
            call.Count = (ulong)(ownLength * scale);
            return (ownLength, 0);
        }

        long total = Add(call.Counts, ForEachRank(counts), scale);
        return (counts![Rank], total);
    }

    private Task<CallResult> Exchange<T>(
        Call call, Elements<T> send, IEnumerable<long> sendCounts, Elements<T> receive, IEnumerable<long> receiveCounts,
        CancellationToken cancellation)
        where T : unmanaged
    {
        int scale = ElementType<T>.Moved.Scale;
        return Run(
            call, send, Add(call.Counts, sendCounts, scale),
            receive, Add(call.ReceiveCounts, receiveCounts, scale), cancellation);
    }
}
