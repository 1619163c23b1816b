using Tutti.V1;

namespace Tutti.Sdk;

/// <summary>
/// Says what went wrong, and who caused it. A bad argument is an <see cref="ArgumentException"/> instead.
/// </summary>
public sealed class TuttiException : Exception
{
    internal TuttiException(Error error, Exception? cause = null)
        : base(error.Message, cause)
    {
        Kind = (ErrorKind)error.Code;
        Communicator = error.Communicator.Length > 0 ? error.Communicator : null;
        Operation = error.Operation > 0 ? (long)error.Operation : null;
        Culprits = [.. error.Culprits.Select(culprit => new Culprit(
            (int)culprit.Rank, culprit.Agent, culprit.Host,
            culprit.HasLastOperation ? (long)culprit.LastOperation : null))];
        Field = error.Field.Length > 0 ? error.Field : null;
        Claims = [.. error.Claims.Select(claim => new Claim(claim.Value, [.. claim.Ranks.Select(rank => (int)rank)]))];
        IsFatal = error.Fatal;
    }

    /// <summary>What kind of error it is.</summary>
    public ErrorKind Kind { get; }

    /// <summary>The name of the communicator, if the error concerns one.</summary>
    public string? Communicator { get; }

    /// <summary>The number of the collective, counted from 1, if the error concerns one.</summary>
    public long? Operation { get; }

    /// <summary>The ranks at fault, in rank order.</summary>
    public IReadOnlyList<Culprit> Culprits { get; }

    /// <summary>For a mismatch, what the ranks disagree on, such as "count".</summary>
    public string? Field { get; }

    /// <summary>For a mismatch, which ranks said what. The commonest value comes first.</summary>
    public IReadOnlyList<Claim> Claims { get; }

    /// <summary>Whether the communicator has failed. If so, it can only be shrunk or closed.</summary>
    public bool IsFatal { get; }
}

/// <summary>A rank at fault.</summary>
/// <param name="Rank">Its number.</param>
/// <param name="Agent">Its agent; empty if it never joined.</param>
/// <param name="Host">That agent's host.</param>
/// <param name="LastOperation">How many collectives it had called, where that is known.</param>
public sealed record Culprit(int Rank, string Agent, string Host, long? LastOperation);

/// <summary>One side of a disagreement.</summary>
/// <param name="Value">The value that these ranks passed.</param>
/// <param name="Ranks">The ranks, in order.</param>
public sealed record Claim(string Value, IReadOnlyList<int> Ranks);
