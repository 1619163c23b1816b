namespace Tutti.Collectives.Algorithms.Core;

/// <summary>The one-port α-β-γ model, in which both ends of a message are busy for all of its time.</summary>
internal readonly record struct AlphaBetaCosts(double Alpha, double Beta, double Gamma)
{
    private const long MaxValue = 1_000_000_000_000_000;

    /// <summary>The costs as parameters of an algorithm. The defaults are picoseconds, but only ratios count.</summary>
    public static ImmutableArray<Parameter> Parameters { get; } =
    [
        new("alpha", "The time for a message, in any unit that beta and gamma share.", 60_000_000, 0, MaxValue),
        new("beta", "The time to send a byte.", 800, 0, MaxValue),
        new("gamma", "The time to copy a byte.", 200, 0, MaxValue),
    ];

    public static AlphaBetaCosts From(Func<Parameter, long> value) =>
        new(value(Parameters[0]), value(Parameters[1]), value(Parameters[2]));

    /// <summary>
    /// Returns a choice's parameters, with these costs as whole numbers for the ones that it leaves unset.
    /// </summary>
    public ImmutableSortedDictionary<string, long> AsParametersOf(AlgorithmChoice choice)
    {
        double[] costs = [Alpha, Beta, Gamma];
        double scale = Math.Min(MaxValue / costs.Max(), 1);
        while (costs.Max() * scale * 10 <= MaxValue
            && costs.Any(cost => Math.Abs((cost * scale) - Math.Round(cost * scale)) > 1e-9 * cost * scale))
        {
            scale *= 10;
        }

        return Parameters.Zip(costs).Where(pair => choice.Algorithm.Parameters.Contains(pair.First))
            .ToImmutableSortedDictionary(pair => pair.First.Name, pair => (long)Math.Round(pair.Second * scale))
            .SetItems(choice.Parameters);
    }

    /// <summary>The time for a message. An empty message is never sent, and costs nothing.</summary>
    public double Message(double bytes) => bytes > 0 ? Alpha + (Beta * bytes) : 0;

    public double Copy(double bytes) => Gamma * bytes;

    /// <summary>The time at which a leaf so far holds both its own block and a first message.</summary>
    /// <remarks>
    /// The rank copies its block in rank order: before a message from the right, or after one from the left.
    /// </remarks>
    public double FirstJoin(double ownBytes, double senderReady, double message, bool fromRight) => fromRight
        ? Math.Max(Copy(ownBytes), senderReady) + message
        : senderReady + message + Copy(ownBytes);
}
