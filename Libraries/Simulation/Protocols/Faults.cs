namespace Tutti.Simulation.Protocols;

/// <summary>The faults of one run.</summary>
internal sealed record Faults
{
    public static Faults None { get; } = new();

    /// <summary>The number of sends after which each of these ranks dies. 0 means dead from the start.</summary>
    public IReadOnlyDictionary<int, int> Deaths { get; init; } = new Dictionary<int, int>();

    /// <summary>The chance that a message is lost.</summary>
    public double Loss { get; init; }

    public IReadOnlyList<BitFlip> Flips { get; init; } = [];

    /// <summary>The steps from a death to its report. The default is ten hops.</summary>
    public long? Detection { get; init; }

    public IEnumerable<int> DeadFromStart => Deaths.Where(death => death.Value == 0).Select(death => death.Key);

    public static Faults Dead(params IEnumerable<int> ranks) =>
        new() { Deaths = ranks.ToDictionary(rank => rank, _ => 0) };
}

/// <summary>A bit that flips as a rank sends a message.</summary>
/// <param name="Rank">The sender.</param>
/// <param name="Send">The number of the send, counted from 1.</param>
/// <param name="Word">Any number, which picks one of the 64-bit words.</param>
/// <param name="Bit">The bit, from 0, the lowest, to 63.</param>
/// <param name="InMemory">Whether the bit flips in the rank's state, such as a flow, instead of in the message.</param>
internal sealed record BitFlip(int Rank, int Send, int Word, int Bit, bool InMemory);
