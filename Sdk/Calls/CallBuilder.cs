using System.Runtime.CompilerServices;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>
/// Turns a program's arguments into calls, and refuses buffers of the wrong length before anything is sent.
/// </summary>
internal sealed partial class CallBuilder(RankHandle handle)
{
    private int Rank => handle.Rank;

    private int Size => handle.Size;

    /// <summary>Calls allreduce, reduce or a scan, whose input and output have the same length.</summary>
    public Task<CallResult> Reduce<T>(
        Collective collective, Elements<T> send, Elements<T> receive, Reduction reduction, int root,
        CancellationToken cancellation)
        where T : unmanaged
    {
        bool hasOutput =
            collective switch { Collective.Reduce => Rank == root, Collective.Exscan => Rank > 0, _ => true };
        Call call = ReducingCall<T>(collective, send.Length, reduction);
        call.Root = RankNumber(root);
        return Run(call, send, send.Length, receive, hasOutput ? send.Length : 0, cancellation);
    }

    public Task<CallResult> ReduceScatter<T>(
        Elements<T> send, Elements<T> receive, Reduction reduction, CancellationToken cancellation)
        where T : unmanaged =>
        Run(ReducingCall<T>(Collective.ReduceScatter, receive.Length, reduction),
            send, receive.Length * Size, receive, receive.Length, cancellation);

    public Task<CallResult> Broadcast<T>(
        Elements<T> send, Elements<T> receive, int root, CancellationToken cancellation)
        where T : unmanaged
    {
        long count = Rank == root ? send.Length : receive.Length;
        Call call = MovingCall<T>(Collective.Broadcast, count, root);
        return Run(call, send, Rank == root ? count : 0, receive, count, cancellation);
    }

    /// <summary>Calls gather or, without a root, allgather.</summary>
    public Task<CallResult> Gather<T>(Elements<T> send, Elements<T> receive, int? root, CancellationToken cancellation)
        where T : unmanaged
    {
        Call call = MovingCall<T>(root is null ? Collective.Allgather : Collective.Gather, send.Length, root ?? 0);
        return Run(call, send, send.Length, receive, Rank == (root ?? Rank) ? send.Length * Size : 0, cancellation);
    }

    public Task<CallResult> Scatter<T>(Elements<T> send, Elements<T> receive, int root, CancellationToken cancellation)
        where T : unmanaged =>
        Run(MovingCall<T>(Collective.Scatter, receive.Length, root),
            send, Rank == root ? receive.Length * Size : 0, receive, receive.Length, cancellation);

    public Task<CallResult> AllToAll<T>(Elements<T> send, Elements<T> receive, CancellationToken cancellation)
        where T : unmanaged =>
        Run(MovingCall<T>(Collective.Alltoall, OwnBlock(send).Length, 0),
            send, send.Length, receive, send.Length, cancellation);

    public Task<CallResult> Barrier(CancellationToken cancellation) =>
        handle.Submit(
            new SessionRequest { Call = new Call { Collective = Collective.Barrier } }, default, default, cancellation);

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
                name, $"There is no rank {rank} in '{handle.Name}'. Pass one from 0 to {Size - 1}.");

    private static Call ReducingCall<T>(Collective collective, long count, Reduction reduction)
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

    private Call MovingCall<T>(Collective collective, long count, int root)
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

        return handle.Submit(new SessionRequest { Call = call }, input, output, cancellation);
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
