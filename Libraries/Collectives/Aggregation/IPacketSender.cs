namespace Tutti.Collectives.Aggregation;

/// <summary>The transport of a node's packets.</summary>
internal interface IPacketSender
{
    /// <summary>
    /// Queues a packet for a node, behind earlier ones, and drops it if the node is dead. This must not wait, throw or
    /// call the sender back. Windows bound the queue.
    /// </summary>
    void Send(int node, in Packet packet);
}

/// <summary>The transport of a node that has timers.</summary>
internal interface ITimedPacketSender : IPacketSender
{
    /// <summary>The time in seconds, from any start.</summary>
    double Now { get; }

    /// <summary>Asks for a call of the node's <c>OnTimer</c>, in place of any earlier request.</summary>
    void SetTimer(double time);
}
