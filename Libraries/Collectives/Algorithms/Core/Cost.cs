using System.Numerics;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>An algorithm's cost by formula, if a rank sends one whole message and receives one at a time.</summary>
/// <param name="Rounds">The multiple of α.</param>
/// <param name="Volume">The multiple of n·β.</param>
internal readonly record struct Cost(double Rounds, double Volume)
{
    /// <summary>The rounds that wait for an arrival. The others wait only for the sender's port.</summary>
    public double Depth { get; init; } = Rounds;

    /// <summary>The volume through the busiest port, which bounds the time when segments are pipelined.</summary>
    public double Load { get; init; } = Volume;

    /// <summary>The multiple of n·γ on the busiest rank.</summary>
    public double Reduced { get; init; }

    /// <summary>The cost of two phases in sequence.</summary>
    public static Cost operator +(Cost first, Cost second) =>
        new(first.Rounds + second.Rounds, first.Volume + second.Volume)
        {
            Depth = first.Depth + second.Depth,
            Load = first.Load + second.Load,
            Reduced = first.Reduced + second.Reduced,
        };

    /// <summary>⌈log p⌉.</summary>
    public static int Log(int ranks) => BitOperations.Log2(BitOperations.RoundUpToPowerOf2((uint)ranks));

    /// <summary>The cost when a rank receives every other rank's block once.</summary>
    public static Cost OfBlocks(int ranks, double rounds) => new(rounds, (ranks - 1.0) / ranks);

    /// <summary>The cost when every message is the whole vector.</summary>
    public static Cost OfVectors(double rounds) => new(rounds, rounds);

    /// <summary>This cost, with all received data also reduced.</summary>
    public Cost Reducing() => this with { Reduced = Load };

    /// <summary>The cost of an allreduce that runs this pattern backwards with reductions, and then forwards.</summary>
    public Cost BothWays() => Reducing() + this;

    public double At(AlphaBetaCosts costs, double bytes) =>
        (Rounds * costs.Alpha) + (bytes * ((Volume * costs.Beta) + (Reduced * costs.Gamma)));
}

/// <summary>Settings of an algorithm that the planner should consider, with their cost.</summary>
internal sealed record Variant(Cost Cost, ImmutableSortedDictionary<string, long> Parameters)
{
    public Variant(Cost cost, params (Parameter Parameter, int Value)[] settings)
        : this(cost, settings.ToImmutableSortedDictionary(each => each.Parameter.Name, each => (long)each.Value))
    {
    }
}

/// <summary>Lists an algorithm's variants for two ranks or more, less those that equal other algorithms.</summary>
internal delegate IEnumerable<Variant> VariantSource(int ranks);
