using System.Runtime.CompilerServices;
using Google.Protobuf.Collections;
using Tutti.Sdk.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>
/// Turns a program's arguments into calls, and refuses buffers of the wrong length before anything is sent.
/// </summary>
internal sealed class Caller(Seat seat)
{
    private int Rank => seat.Rank;

    private int Size => seat.Size;

    /// <summary>Allreduce, reduce and the scans: one vector in, and one out.</summary>
    public Task<CallResult> Reduce<T>(
        Collective collective, Elements<T> send, Elements<T> receive, Reduction reduction, int root,
        CancellationToken cancellation)
        where T : unmanaged
    {
        bool owed = collective switch { Collective.Reduce => Rank == root, Collective.Exscan => Rank > 0, _ => true };
        Call call = Reducing<T>(collective, send.Length, reduction);
        call.Root = RankNumber(root);
        return Run(call, send, send.Length, receive, owed ? send.Length : 0, cancellation);
    }

    public Task<CallResult> ReduceScatter<T>(
        Elements<T> send, Elements<T> receive, Reduction reduction, CancellationToken cancellation)
        where T : unmanaged =>
        Run(Reducing<T>(Collective.ReduceScatter, receive.Length, reduction),
            send, receive.Length * Size, receive, receive.Length, cancellation);

    public Task<CallResult> Broadcast<T>(
        Elements<T> send, Elements<T> receive, int root, CancellationToken cancellation)
        where T : unmanaged
    {
        long count = Rank == root ? send.Length : receive.Length;
        return Run(
            Moving<T>(Collective.Broadcast, count, root), send, Rank == root ? count : 0, receive, count, cancellation);
    }

    /// <summary>Gather or, without a root, allgather.</summary>
    public Task<CallResult> Gather<T>(Elements<T> send, Elements<T> receive, int? root, CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = Moving<T>(root is null ? Collective.Allgather : Collective.Gather, send.Length, root ?? 0);
        return Run(call, send, send.Length, receive, Rank == (root ?? Rank) ? send.Length * Size : 0, cancellation);
    }

    public Task<CallResult> Scatter<T>(Elements<T> send, Elements<T> receive, int root, CancellationToken cancellation)
        where T : unmanaged =>
        Run(Moving<T>(Collective.Scatter, receive.Length, root),
            send, Rank == root ? receive.Length * Size : 0, receive, receive.Length, cancellation);

    public Task<CallResult> AllToAll<T>(Elements<T> send, Elements<T> receive, CancellationToken cancellation)
        where T : unmanaged =>
        Run(Moving<T>(Collective.Alltoall, OwnBlock(send).Length, 0),
            send, send.Length, receive, send.Length, cancellation);

    /// <summary>Gatherv or, without a root, allgatherv.</summary>
    public Task<CallResult> GatherV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long>? counts, int? root, bool local,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = Moving<T>(root is null ? Collective.Allgatherv : Collective.Gatherv, 0, root ?? 0);
        (long own, long total) = AddCounts<T>(call, counts, local, send.Length);
        return Run(call, send, own, receive, Rank == (root ?? Rank) ? total : 0, cancellation);
    }

    public Task<CallResult> ScatterV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long>? counts, int root, bool local,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = Moving<T>(Collective.Scatterv, 0, root);
        (long own, long total) = AddCounts<T>(call, counts, local, receive.Length);
        return Run(call, send, Rank == root ? total : 0, receive, own, cancellation);
    }

    public Task<CallResult> ReduceScatterV<T>(
        Elements<T> send, Elements<T> receive, IReadOnlyList<long> counts, Reduction reduction,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = Reducing<T>(Collective.ReduceScatterv, 0, reduction);
        long total = Add(call.Counts, ForEachRank(counts), scale: 1);
        return Run(call, send, total, receive, counts[Rank], cancellation);
    }

    public Task<CallResult> AllToAllV<T>(
        Elements<T> send, IReadOnlyList<long> sendCounts, Elements<T> receive, IReadOnlyList<long> receiveCounts,
        CancellationToken cancellation)
        where T : unmanaged =>
        Exchange(Moving<T>(Collective.Alltoallv, 0, 0),
            send, ForEachRank(sendCounts), receive, ForEachRank(receiveCounts), cancellation);

    public Task<CallResult> NeighborExchange<T>(
        Elements<T> send, IReadOnlyList<Neighbor> destinations, Elements<T> receive, IReadOnlyList<Neighbor> sources,
        CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = Moving<T>(Collective.NeighborExchange, 0, 0);
        call.Destinations.Add(destinations.Select(destination => RankNumber(destination.Rank)));
        call.Sources.Add(sources.Select(source => RankNumber(source.Rank)));
        return Exchange(
            call, send, destinations.Select(each => each.Count),
            receive, sources.Select(each => each.Count), cancellation);
    }

    public Task<CallResult> Barrier(CancellationToken cancellation) =>
        seat.Submit(
            new SessionRequest { Call = new Call { Collective = Collective.Barrier } }, default, default, cancellation);

    public Task Send<T>(Elements<T> data, int destination, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(tag);
        (DataType type, int scale) = ElementType<T>.Moved;
        var send = new Send
        {
            Destination = RankNumber(destination),
            Tag = (uint)tag,
            Type = type,
            Count = (ulong)(data.Length * scale),
        };
        return seat.Submit(new SessionRequest { Send = send }, data.Lend(data.Length), default, cancellation);
    }

    public Task Receive<T>(Elements<T> data, int source, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(tag);
        (DataType type, int scale) = ElementType<T>.Moved;
        var receive = new Receive
        {
            Source = RankNumber(source),
            Tag = (uint)tag,
            Type = type,
            Count = (ulong)(data.Length * scale),
        };
        return seat.Submit(new SessionRequest { Receive = receive }, default, data.Lend(data.Length), cancellation);
    }

    public Task SendReceive<T>(
        Elements<T> send, int destination, Elements<T> receive, int source, int tag, CancellationToken cancellation)
        where T : unmanaged
    {
        // Checked first, or a refused send would leave its receive behind in the caller's group.
        RankNumber(destination);
        using Lease input = send.Lend(send.Length);
        using Lease output = receive.Lend(receive.Length);
        if (input.Bytes.Overlaps(output.Bytes))
            throw new ArgumentException("The send and receive buffers overlap. Keep them apart.", nameof(receive));
        return cancellation.IsCancellationRequested ? Task.FromCanceled(cancellation) : Recording.Run(
            () =>
            {
                Receive(receive, source, tag, cancellation);
                Send(send, destination, tag, cancellation);
            },
            fuse: false);
    }

    /// <summary>This rank's block of a vector that has one for each rank.</summary>
    public Elements<T> OwnBlock<T>(Elements<T> all)
        where T : unmanaged => all.Length % Size == 0
        ? all.Slice(all.Length / Size * Rank, all.Length / Size)
        : throw new ArgumentException(
            $"{all.Length} elements do not divide into {Size} equal blocks, one for each rank. " +
            "Pass a multiple of the communicator's size, or use the call that takes counts.");

    public uint RankNumber(int rank, [CallerArgumentExpression(nameof(rank))] string? name = null) =>
        rank >= 0 && rank < Size
            ? (uint)rank
            : throw new ArgumentOutOfRangeException(
                name, $"There is no rank {rank} in '{seat.Name}'. Pass one from 0 to {Size - 1}.");

    private static Call Reducing<T>(Collective collective, long count, Reduction reduction)
        where T : unmanaged => new()
        {
            Collective = collective,
            Type = ElementType<T>.Reduced(reduction),
            Count = (ulong)count,
            Reduction = reduction.Code,
            Scale = reduction.Scale,
            Accuracy = reduction.Accuracy,
            OperatorName = reduction.Name ?? "",
            ElementBytes = reduction.Name is null ? 0 : (uint)Unsafe.SizeOf<T>(),
        };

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

    private Call Moving<T>(Collective collective, long count, int root)
        where T : unmanaged
    {
        (DataType type, int scale) = ElementType<T>.Moved;
        return new Call
        {
            Collective = collective,
            Type = type,
            Count = (ulong)(count * scale),
            Root = RankNumber(root),
        };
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

    private Task<CallResult> Run<T>(
        Call call, Elements<T> send, long sent, Elements<T> receive, long received, CancellationToken cancellation)
        where T : unmanaged
    {
        if (sent > 0 && send.Length != sent)
        {
            throw new ArgumentException(
                $"The send buffer has {send.Length} elements, but this call sends {sent} from rank {Rank} of {Size}. " +
                "Pass exactly that many.",
                nameof(send));
        }

        if (receive.Length < received)
        {
            throw new ArgumentException(
                $"The receive buffer has {receive.Length} elements, " +
                $"but this call gives rank {Rank} of {Size} {received}. Pass a longer one.",
                nameof(receive));
        }

        Lease input = send.Lend(sent);
        Lease output = default;
        try
        {
            output = receive.Lend(received);
            if (input.Bytes.Overlaps(output.Bytes)
                && input.Bytes.Address - output.Bytes.Address != InPlaceOffset<T>(call))
            {
                throw new ArgumentException(
                    "The send and receive buffers overlap. " +
                    "Keep them apart or, to work in place, pass the same elements; " +
                    "where one is a single block, it must be this rank's block of the other.",
                    nameof(receive));
            }
        }
        catch
        {
            input.Dispose();
            output.Dispose();
            throw;
        }

        return seat.Submit(new SessionRequest { Call = call }, input, output, cancellation);
    }

    private long? InPlaceOffset<T>(Call call)
        where T : unmanaged
    {
        long unit = Unsafe.SizeOf<T>() / (call.Reduction == V1.Reduction.Unspecified ? ElementType<T>.Moved.Scale : 1);
        long ownBlock =
            unit * (call.Counts.Count > 0 ? call.Counts.Take(Rank).Sum(count => (long)count) : Rank * (long)call.Count);
        return call.Collective switch
        {
            Collective.Allgather or Collective.Allgatherv or Collective.Gather or Collective.Gatherv => ownBlock,
            Collective.ReduceScatter or Collective.ReduceScatterv or Collective.Scatter or Collective.Scatterv =>
                -ownBlock,
            Collective.Alltoallv or Collective.NeighborExchange => null,
            _ => 0,
        };
    }
}
