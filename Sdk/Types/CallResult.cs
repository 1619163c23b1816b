using Tutti.V1;

namespace Tutti.Sdk;

/// <summary>How a collective ran. It is the same on every rank.</summary>
/// <param name="Operation">Its number in the communicator, counted from 1.</param>
/// <param name="Algorithm">The name of the algorithm.</param>
/// <param name="Revision">The revision of the communicator's plan.</param>
public readonly record struct CallResult(long Operation, string Algorithm, long Revision)
{
    private readonly int ranks;
    private readonly int[]? absent;

    internal CallResult(Completed completed, int ranks)
        : this((long)completed.Operation, completed.Algorithm, (long)completed.Revision)
    {
        this.ranks = ranks;
        Quality = (Quality)completed.Quality;
        absent = completed.Absent.Count == 0 ? null : [.. completed.Absent.Select(rank => (int)rank)];
    }

    /// <summary>Whether the result is exact, partial or approximate.</summary>
    public Quality Quality { get; }

    /// <summary>The ranks whose input is not in the result, in order.</summary>
    public IReadOnlyList<int> Absent => absent ?? [];

    /// <summary>All other ranks, in order. An average divides by their number. Each use makes a new list.</summary>
    public IReadOnlyList<int> Contributors => [.. Enumerable.Range(0, ranks).Except(Absent)];

    /// <inheritdoc/>
    public bool Equals(CallResult other) => Summary == other.Summary && absent.AsSpan().SequenceEqual(other.absent);

    /// <inheritdoc/>
    public override int GetHashCode() => Summary.GetHashCode();

    /// <summary>A summary such as "#7 by ring, revision 1: Partial, without 2, 5".</summary>
    public override string ToString() => $"#{Operation} by {Algorithm}, revision {Revision}: {Quality}" +
        (absent is null ? "" : $", without {string.Join(", ", absent)}");

    private (long, string, long, Quality) Summary => (Operation, Algorithm, Revision, Quality);
}
