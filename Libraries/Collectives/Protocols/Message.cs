using System.Collections.Immutable;

namespace Tutti.Collectives.Protocols;

/// <param name="Peer">The receiver when it is sent, and the sender when it arrives.</param>
/// <param name="Header">What the payload is.</param>
/// <param name="Payload">May be absent, as in an acknowledgement.</param>
internal readonly record struct Message<T>(int Peer, Header Header, T? Payload);

/// <summary>Each protocol gives these fields its own meanings. Drivers only carry them.</summary>
/// <param name="Kind">What the message is for.</param>
/// <param name="Number">Such as a distance or a round.</param>
internal readonly record struct Header(int Kind, int Number = 0)
{
    /// <summary>For a protocol that runs others inside it, to tell them apart.</summary>
    public int Attempt { get; init; }

    /// <summary>Such as the ranks known to be dead.</summary>
    public ImmutableArray<int> Ranks
    {
        get => field.IsDefault ? [] : field;
        init;
    }
}
