using Tutti.V1;

namespace Tutti.Sdk;

// The same calls on arrays, from which C# cannot infer a Memory<T>.
public sealed partial class Communicator
{
    /// <inheritdoc cref="AllReduceAsync{T}(ReadOnlyMemory{T}, Memory{T}, Reduction, CancellationToken)"/>
    public Task<CallResult> AllReduceAsync<T>(
        T[] send, T[] receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Allreduce, send, receive, reduction, 0, cancellationToken);

    /// <inheritdoc cref="AllReduceAsync{T}(Memory{T}, Reduction, CancellationToken)"/>
    public Task<CallResult> AllReduceAsync<T>(
        T[] data, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Allreduce, data, data, reduction, 0, cancellationToken);

    /// <inheritdoc cref="ReduceAsync{T}(ReadOnlyMemory{T}, Memory{T}, Reduction, int, CancellationToken)"/>
    public Task<CallResult> ReduceAsync<T>(
        T[] send, T[] receive, Reduction reduction, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Reduce, send, receive, reduction, root, cancellationToken);

    /// <inheritdoc cref="ReduceAsync{T}(Memory{T}, Reduction, int, CancellationToken)"/>
    public Task<CallResult> ReduceAsync<T>(
        T[] data, Reduction reduction, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Reduce, data, data, reduction, root, cancellationToken);

    /// <inheritdoc cref="BroadcastAsync{T}(ReadOnlyMemory{T}, Memory{T}, int, CancellationToken)"/>
    public Task<CallResult> BroadcastAsync<T>(
        T[] send, T[] receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Broadcast<T>(send, receive, root, cancellationToken);

    /// <inheritdoc cref="BroadcastAsync{T}(Memory{T}, int, CancellationToken)"/>
    public Task<CallResult> BroadcastAsync<T>(T[] data, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Broadcast<T>(data, data, root, cancellationToken);

    /// <inheritdoc cref="AllGatherAsync{T}(ReadOnlyMemory{T}, Memory{T}, CancellationToken)"/>
    public Task<CallResult> AllGatherAsync<T>(T[] send, T[] receive, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather<T>(send, receive, root: null, cancellationToken);

    /// <inheritdoc cref="AllGatherAsync{T}(Memory{T}, CancellationToken)"/>
    public Task<CallResult> AllGatherAsync<T>(T[] data, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather(CallBuilder.OwnBlock<T>(data), data, root: null, cancellationToken);

    /// <inheritdoc cref="ReduceScatterAsync{T}(ReadOnlyMemory{T}, Memory{T}, Reduction, CancellationToken)"/>
    public Task<CallResult> ReduceScatterAsync<T>(
        T[] send, T[] receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ReduceScatter<T>(send, receive, reduction, cancellationToken);

    /// <inheritdoc cref="AllToAllAsync{T}(ReadOnlyMemory{T}, Memory{T}, CancellationToken)"/>
    public Task<CallResult> AllToAllAsync<T>(T[] send, T[] receive, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.AllToAll<T>(send, receive, cancellationToken);

    /// <inheritdoc cref="GatherAsync{T}(ReadOnlyMemory{T}, Memory{T}, int, CancellationToken)"/>
    public Task<CallResult> GatherAsync<T>(
        T[] send, T[] receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather<T>(send, receive, root, cancellationToken);

    /// <inheritdoc cref="ScatterAsync{T}(ReadOnlyMemory{T}, Memory{T}, int, CancellationToken)"/>
    public Task<CallResult> ScatterAsync<T>(
        T[] send, T[] receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Scatter<T>(send, receive, root, cancellationToken);

    /// <inheritdoc cref="ScanAsync{T}(ReadOnlyMemory{T}, Memory{T}, Reduction, CancellationToken)"/>
    public Task<CallResult> ScanAsync<T>(
        T[] send, T[] receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Scan, send, receive, reduction, 0, cancellationToken);

    /// <inheritdoc cref="ExScanAsync{T}(ReadOnlyMemory{T}, Memory{T}, Reduction, CancellationToken)"/>
    public Task<CallResult> ExScanAsync<T>(
        T[] send, T[] receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Exscan, send, receive, reduction, 0, cancellationToken);

    /// <inheritdoc cref="AllGatherVAsync{T}(ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, CancellationToken)"/>
    public Task<CallResult> AllGatherVAsync<T>(
        T[] send, T[] receive, IReadOnlyList<long> counts, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root: null, local: false, cancellationToken);

    /// <inheritdoc cref="GatherVAsync{T}(ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, int, CancellationToken)"/>
    public Task<CallResult> GatherVAsync<T>(
        T[] send, T[] receive, IReadOnlyList<long> counts, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root, local: false, cancellationToken);

    /// <inheritdoc cref="GatherVLocalAsync{T}(
    ///     ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, int, CancellationToken)"/>
    public Task<CallResult> GatherVLocalAsync<T>(
        T[] send, T[] receive, IReadOnlyList<long>? counts, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root, local: true, cancellationToken);

    /// <inheritdoc cref="ScatterVAsync{T}(ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, int, CancellationToken)"/>
    public Task<CallResult> ScatterVAsync<T>(
        T[] send, T[] receive, IReadOnlyList<long> counts, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ScatterV<T>(send, receive, counts, root, local: false, cancellationToken);

    /// <inheritdoc cref="ScatterVLocalAsync{T}(
    ///     ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, int, CancellationToken)"/>
    public Task<CallResult> ScatterVLocalAsync<T>(
        T[] send, T[] receive, IReadOnlyList<long>? counts, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ScatterV<T>(send, receive, counts, root, local: true, cancellationToken);

    /// <inheritdoc cref="ReduceScatterVAsync{T}(
    ///     ReadOnlyMemory{T}, Memory{T}, IReadOnlyList{long}, Reduction, CancellationToken)"/>
    public Task<CallResult> ReduceScatterVAsync<T>(
        T[] send,
        T[] receive,
        IReadOnlyList<long> counts,
        Reduction reduction,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ReduceScatterV<T>(send, receive, counts, reduction, cancellationToken);

    /// <inheritdoc cref="AllToAllVAsync{T}(
    ///     ReadOnlyMemory{T}, IReadOnlyList{long}, Memory{T}, IReadOnlyList{long}, CancellationToken)"/>
    public Task<CallResult> AllToAllVAsync<T>(
        T[] send,
        IReadOnlyList<long> sendCounts,
        T[] receive,
        IReadOnlyList<long> receiveCounts,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.AllToAllV<T>(send, sendCounts, receive, receiveCounts, cancellationToken);

    /// <inheritdoc cref="NeighborExchangeAsync{T}(
    ///     ReadOnlyMemory{T}, IReadOnlyList{Neighbor}, Memory{T}, IReadOnlyList{Neighbor}, CancellationToken)"/>
    public Task<CallResult> NeighborExchangeAsync<T>(
        T[] send,
        IReadOnlyList<Neighbor> destinations,
        T[] receive,
        IReadOnlyList<Neighbor> sources,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.NeighborExchange<T>(send, destinations, receive, sources, cancellationToken);

    /// <inheritdoc cref="SendAsync{T}(ReadOnlyMemory{T}, int, int, CancellationToken)"/>
    public Task SendAsync<T>(T[] data, int destination, int tag = 0, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Send<T>(data, destination, tag, cancellationToken);

    /// <inheritdoc cref="ReceiveAsync{T}(Memory{T}, int, int, CancellationToken)"/>
    public Task ReceiveAsync<T>(T[] data, int source, int tag = 0, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Receive<T>(data, source, tag, cancellationToken);

    /// <inheritdoc cref="SendReceiveAsync{T}(ReadOnlyMemory{T}, int, Memory{T}, int, int, CancellationToken)"/>
    public Task SendReceiveAsync<T>(
        T[] send, int destination, T[] receive, int source, int tag = 0, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.SendReceive<T>(send, destination, receive, source, tag, cancellationToken);
}
