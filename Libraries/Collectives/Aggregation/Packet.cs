namespace Tutti.Collectives.Aggregation;

/// <summary>Static trees use only the first two kinds.</summary>
internal enum PacketKind
{
    /// <summary>Up: the data of some members. Without a payload, it only says that they have come.</summary>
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

    /// <summary>Member 0 to members: so have all.</summary>
    Closed,
}

/// <summary>What nodes send each other. Nodes are numbered: first the members, from 0, and then aggregators.</summary>
/// <remarks>Whoever is given a packet takes over one hold on its payload, and releases it also if it throws.</remarks>
internal readonly record struct Packet(PacketKind Kind, AggregatedCall Call, int Block, Payload? Payload = null)
{
    /// <summary>Sparse calls: its place among the sender's packets of this block.</summary>
    public int Part { get; init; }

    /// <summary>Sparse calls: whether another part follows.</summary>
    public bool HasMore { get; init; }

    /// <summary>Dynamic trees: how often the block has been begun again.</summary>
    public int Attempt { get; init; }

    /// <summary>Dynamic trees: whose data a contribution or bypass holds.</summary>
    public MemberSet Contributors { get; init; }

    /// <summary>Dynamic trees: the nodes that a bypass or restoration names.</summary>
    public int[]? Ports { get; init; }

    /// <summary>Dynamic trees: in a result or restoration, the leader's word to the members' routers.</summary>
    public int Advice { get; init; }

    public BlockId Id => new(Call.Number, Block);

    /// <summary>The same packet, with a hold of its own.</summary>
    public Packet Share() => this with { Payload = Payload?.Share() };

    /// <summary>Releases the payload, and gives the error to throw.</summary>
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
