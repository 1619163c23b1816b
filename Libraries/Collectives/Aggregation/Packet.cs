namespace Tutti.Collectives.Aggregation;

/// <summary>The kinds of packet. Static trees use only the first two.</summary>
internal enum PacketKind
{
    /// <summary>Up: the data of some members. Without a payload, it only says that they have made the call.</summary>
    Contribution = 1,

    /// <summary>Down: a finished block. Without a payload, it only returns the credit.</summary>
    Result,

    /// <summary>Aggregator to leader: a contribution that found no slot, and the port by which it came.</summary>
    Bypass,

    /// <summary>Leader to aggregator: a result, and the ports to copy it to.</summary>
    Restore,

    /// <summary>Down, to aggregators only: this attempt is over, and will have no result.</summary>
    Release,

    /// <summary>Member to leader: the result of this attempt has not come.</summary>
    Ask,

    /// <summary>Leader to members: send the block again, as this attempt.</summary>
    Redo,

    /// <summary>Member to member 0: it has all results of the call.</summary>
    Done,

    /// <summary>Member 0 to members: all members have all results.</summary>
    Closed,
}

/// <summary>A message between nodes. Nodes are numbered: first the members, from 0, then aggregators.</summary>
/// <remarks>A packet's receiver owns one reference to the payload, and must release it even on a throw.</remarks>
internal readonly record struct Packet(PacketKind Kind, AggregatedCall Call, int Block, Payload? Payload = null)
{
    /// <summary>In a sparse call, the packet's index among the sender's packets of this block.</summary>
    public int Part { get; init; }

    /// <summary>In a sparse call, whether another part follows.</summary>
    public bool HasMore { get; init; }

    /// <summary>With dynamic trees, how often the block has been restarted.</summary>
    public int Attempt { get; init; }

    /// <summary>With dynamic trees, the members whose data a contribution or bypass holds.</summary>
    public MemberSet Contributors { get; init; }

    /// <summary>With dynamic trees, the nodes that a bypass or restoration names.</summary>
    public int[]? Ports { get; init; }

    /// <summary>With dynamic trees, the leader's advice to the members' routers, in a result or restoration.</summary>
    public int Advice { get; init; }

    public BlockId Id => new(Call.Number, Block);

    /// <summary>Returns the same packet, with a reference of its own to the payload.</summary>
    public Packet Share() => this with { Payload = Payload?.Share() };

    /// <summary>Releases the payload, and returns the error to throw.</summary>
    public AggregationException Refuse(AggregationException error)
    {
        Payload?.Release();
        return error;
    }

    /// <inheritdoc cref="Refuse(AggregationException)"/>
    public AggregationException Refuse(string what) => Refuse(AggregationException.Malformed(Call, what));

    /// <summary>Refuses a packet whose block or root does not exist.</summary>
    public void Check(int members)
    {
        if (Block < 0 || Block >= Call.Blocks || Call.Root < 0 || Call.Root >= members)
            throw Refuse($"a packet named block {Block} of {Call.Blocks}, and member {Call.Root} of {members} as root");
    }
}

/// <summary>A block of a call.</summary>
internal readonly record struct BlockId(long Call, int Block)
{
    public bool IsBefore(BlockId other) => Call < other.Call || (Call == other.Call && Block < other.Block);
}
