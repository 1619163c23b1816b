using Tutti.V1;

namespace Tutti.Sdk;

// The collectives whose blocks are equal. Each works in place if both buffers are the same elements or, where one is
// a single block, if that is this rank's block of the other.
public sealed partial class Communicator
{
    /// <summary>Ends once every rank has called it.</summary>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> BarrierAsync(CancellationToken cancellationToken = default) =>
        CallBuilder.Barrier(cancellationToken);

    /// <summary>Gives every rank the reduction of all inputs, with the same bits.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's vector.</param>
    /// <param name="receive">Takes the result.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllReduceAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Allreduce, send, receive, reduction, 0, cancellationToken);

    /// <summary>Replaces a vector with the reduction of all ranks' vectors.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">This rank's vector, and then the result.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllReduceAsync<T>(
        Memory<T> data, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Allreduce, data, data, reduction, 0, cancellationToken);

    /// <summary>Gives the root the reduction of all inputs.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's vector.</param>
    /// <param name="receive">Takes the result at the root; unused elsewhere.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="root">The rank that gets the result.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ReduceAsync<T>(
        ReadOnlyMemory<T> send,
        Memory<T> receive,
        Reduction reduction,
        int root,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Reduce, send, receive, reduction, root, cancellationToken);

    /// <summary>Replaces the root's vector with the reduction of all ranks' vectors.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">This rank's vector. It changes only at the root.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="root">The rank that gets the result.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ReduceAsync<T>(
        Memory<T> data, Reduction reduction, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Reduce, data, data, reduction, root, cancellationToken);

    /// <summary>Gives every rank the root's input.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">The vector at the root; unused elsewhere.</param>
    /// <param name="receive">Takes the vector. Its length is the count, except at the root.</param>
    /// <param name="root">The rank that sends.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> BroadcastAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Broadcast<T>(send, receive, root, cancellationToken);

    /// <summary>Replaces every rank's vector with the root's.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">The vector.</param>
    /// <param name="root">The rank that sends.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> BroadcastAsync<T>(Memory<T> data, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Broadcast<T>(data, data, root, cancellationToken);

    /// <summary>Gives every rank all ranks' blocks, in rank order.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's block.</param>
    /// <param name="receive">Takes a block for each rank.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllGatherAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather<T>(send, receive, root: null, cancellationToken);

    /// <summary>Fills in the other ranks' blocks around this rank's own.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="data">A block for each rank, with this rank's in its place.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllGatherAsync<T>(Memory<T> data, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather(CallBuilder.OwnBlock<T>(data), data, root: null, cancellationToken);

    /// <summary>Gives each rank the reduction of all ranks' blocks for it.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">A block for each rank.</param>
    /// <param name="receive">Takes this rank's block. Its length is the count.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ReduceScatterAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.ReduceScatter<T>(send, receive, reduction, cancellationToken);

    /// <summary>Sends each rank a block, and receives one from each.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">A block for each rank.</param>
    /// <param name="receive">Takes a block from each rank.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> AllToAllAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.AllToAll<T>(send, receive, cancellationToken);

    /// <summary>Gives the root all ranks' blocks, in rank order.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's block.</param>
    /// <param name="receive">Takes a block for each rank at the root; unused elsewhere.</param>
    /// <param name="root">The rank that gathers.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> GatherAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Gather<T>(send, receive, root, cancellationToken);

    /// <summary>Gives each rank its block of the root's input.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">A block for each rank at the root; unused elsewhere.</param>
    /// <param name="receive">Takes this rank's block. Its length is the count.</param>
    /// <param name="root">The rank that scatters.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ScatterAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, int root, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Scatter<T>(send, receive, root, cancellationToken);

    /// <summary>Gives rank r the reduction of the inputs of ranks 0 to r.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's vector.</param>
    /// <param name="receive">Takes the result.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ScanAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Scan, send, receive, reduction, 0, cancellationToken);

    /// <summary>Gives rank r the reduction of the inputs of ranks 0 to r - 1.</summary>
    /// <typeparam name="T">The type of an element.</typeparam>
    /// <param name="send">This rank's vector.</param>
    /// <param name="receive">Takes the result; untouched at rank 0.</param>
    /// <param name="reduction">How elements combine.</param>
    /// <param name="cancellationToken">Aborts the communicator.</param>
    public Task<CallResult> ExScanAsync<T>(
        ReadOnlyMemory<T> send, Memory<T> receive, Reduction reduction, CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.Reduce<T>(Collective.Exscan, send, receive, reduction, 0, cancellationToken);
}
