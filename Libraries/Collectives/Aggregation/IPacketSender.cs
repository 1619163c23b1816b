namespace Tutti.Collectives.Aggregation;

/// <summary>Where a node's packets go.</summary>
internal interface IPacketSender
{
    /// <summary>
    /// Queues a packet for a node, behind earlier ones. It must neither wait, throw nor call the sender back; it drops
    /// what is for a dead node. Windows bound the queue.
    /// </summary>
    void Send(int node, in Packet packet);
}

/// <summary>The outlet of a node that has timers.</summary>
internal interface ITimedPacketSender : IPacketSender
{
    /// <summary>Seconds, from any start.</summary>
    double Now { get; }

    /// <summary>Asks for a call of the node's <c>Wake</c>, in place of any asked for before.</summary>
    void WakeAt(double time);
}

/// <summary>A member's side of one call. A member stands for one rank, or for all that reduce locally first.</summary>
internal interface IVector
{
    /// <summary>The packets that a block of the input needs: more than one only in a sparse call.</summary>
    int PartsOf(int block) => 1;

    /// <summary>
    /// A fresh copy of a block's accumulators, or null for no contribution. It is asked only of members that have
    /// input, perhaps again, and never once the block's result has been written.
    /// </summary>
    Payload? Read(int block, int part);

    /// <summary>Takes a block's result, or a part of a sparse one: once, and only at members that need it.</summary>
    void Write(int block, ReadOnlySpan<byte> result);
}

internal static class VectorExtensions
{
    /// <summary>Writes a result if the member needs it, and releases it.</summary>
    public static void Deliver(this IVector vector, int member, in Packet result)
    {
        try
        {
            if (result.Payload is { } payload && result.Call.NeedsResult(member))
                vector.Write(result.Block, payload.Bytes);
        }
        finally
        {
            result.Payload?.Release();
        }
    }
}
