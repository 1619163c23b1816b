namespace Tutti.Collectives.Aggregation;

internal enum AggregationFault
{
    /// <summary>Members made different calls.</summary>
    Mismatch,

    /// <summary>A node sent a block for which it had no credit.</summary>
    OverQuota,

    Malformed,
}

/// <summary>A packet broke the protocol. The communicator's state machines must be disposed of.</summary>
internal sealed class AggregationException(AggregationFault fault, string message) : Exception(message)
{
    public AggregationFault Fault { get; } = fault;

    /// <summary>In a mismatch, the two calls and the nodes from which they came.</summary>
    public IReadOnlyList<(int Node, AggregatedCall Call)> Calls { get; private init; } = [];

    public static AggregationException Mismatch(int node, AggregatedCall call, int other, AggregatedCall otherCall) =>
        new(
            AggregationFault.Mismatch,
            $"Calls differ: {call} met {otherCall}. Make the same calls in the same order on every rank.")
        {
            Calls = [(node, call), (other, otherCall)],
        };

    public static AggregationException OverQuota(in Packet packet, int window) => new(
        AggregationFault.OverQuota,
        $"Block {packet.Block} of {packet.Call} came without a credit: the window is {window} blocks. " +
        "Check that all agents run the same version.");

    public static AggregationException Malformed(AggregatedCall call, string what) => new(
        AggregationFault.Malformed, $"In {call}, {what}. Check that all agents run the same version.");
}
