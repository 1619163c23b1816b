namespace Tutti.Sdk;

// The collectives whose blocks differ in length.
public sealed partial class Communicator
{
    /// <summary>Allgather with blocks of any lengths.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's block.</param>
    /// <param name="receive">Takes all blocks, packed.</param>
    /// <param name="counts">The length of each rank's block, the same on all ranks.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllGatherVAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long> counts,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root: null, local: false, cancellationToken);

    /// <summary>Gather with blocks of any lengths, which all ranks know.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's block.</param>
    /// <param name="receive">Takes all blocks, packed, at the root; unused elsewhere.</param>
    /// <param name="counts">The length of each rank's block, the same on all ranks.</param>
    /// <param name="root">The rank that gathers.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> GatherVAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long> counts,
        int root,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root, local: false, cancellationToken);

    /// <summary>Gather with blocks of any lengths, which only the root knows, as in MPI.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's block.</param>
    /// <param name="receive">Takes all blocks, packed, at the root; unused elsewhere.</param>
    /// <param name="counts">The length of each rank's block at the root; unused elsewhere.</param>
    /// <param name="root">The rank that gathers.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> GatherVLocalAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long>? counts,
        int root,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.GatherV<T>(send, receive, counts, root, local: true, cancellationToken);

    /// <summary>Scatter with blocks of any lengths, which all ranks know.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">All blocks, packed, at the root; unused elsewhere.</param>
    /// <param name="receive">Takes this rank's block.</param>
    /// <param name="counts">The length of each rank's block, the same on all ranks.</param>
    /// <param name="root">The rank that scatters.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ScatterVAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long> counts,
        int root,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ScatterV<T>(send, receive, counts, root, local: false, cancellationToken);

    /// <summary>Scatter with blocks of any lengths, which only the root knows, as in MPI.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">All blocks, packed, at the root; unused elsewhere.</param>
    /// <param name="receive">Takes this rank's block, and is exactly as long.</param>
    /// <param name="counts">The length of each rank's block at the root; unused elsewhere.</param>
    /// <param name="root">The rank that scatters.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ScatterVLocalAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long>? counts,
        int root,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ScatterV<T>(send, receive, counts, root, local: true, cancellationToken);

    /// <summary>Reduce-scatter with blocks of any lengths.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">All blocks, packed.</param>
    /// <param name="receive">Takes this rank's block.</param>
    /// <param name="counts">The length of each rank's block, the same on all ranks.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ReduceScatterVAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        IReadOnlyList<long> counts,
        Reduction reduction,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ReduceScatterV<T>(send, receive, counts, reduction, cancellationToken);

    /// <summary>Alltoall with blocks of any lengths.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">A block for each rank, packed.</param>
    /// <param name="sendCounts">The length of each block to send.</param>
    /// <param name="receive">Takes a block from each rank, packed.</param>
    /// <param name="receiveCounts">The length of each block to receive.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllToAllVAsync<T>(
        ReadOnlyMemory<T> send,
        IReadOnlyList<long> sendCounts,
        Memory<T> receive,
        IReadOnlyList<long> receiveCounts,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.AllToAllV<T>(send, sendCounts, receive, receiveCounts, cancellationToken);

    /// <summary>Sends blocks to some ranks, and receives blocks from some. Every rank calls it.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">The blocks to send, packed.</param>
    /// <param name="destinations">The rank and length of each block to send. A rank may appear once.</param>
    /// <param name="receive">Takes the blocks that arrive, packed.</param>
    /// <param name="sources">The rank and length of each block to receive. A rank may appear once.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> NeighborExchangeAsync<T>(
        ReadOnlyMemory<T> send,
        IReadOnlyList<Neighbor> destinations,
        Memory<T> receive,
        IReadOnlyList<Neighbor> sources,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.NeighborExchange<T>(send, destinations, receive, sources, cancellationToken);
}
