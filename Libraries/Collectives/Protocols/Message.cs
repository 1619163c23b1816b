namespace Tutti.Collectives.Protocols;

/// <param name="Peer">The receiver when the message is sent, and the sender when it arrives.</param>
/// <param name="Header">Describes the payload.</param>
/// <param name="Payload">The data, which may be absent, as in an acknowledgement.</param>
internal readonly record struct Message<T>(int Peer, Header Header, T? Payload);

/// <summary>Each protocol gives these fields its own meanings. Drivers only carry them.</summary>
/// <param name="Kind">The type of the message.</param>
/// <param name="Number">A number such as a distance or a round.</param>
internal readonly record struct Header(int Kind, int Number = 0)
{
    /// <summary>Tells apart the inner protocols of a protocol that runs several.</summary>
    public int Attempt { get; init; }

    /// <summary>A list of ranks, such as those known to be dead.</summary>
    public ImmutableArray<int> Ranks
    {
        get => field.IsDefault ? [] : field;
        init;
    }
}
