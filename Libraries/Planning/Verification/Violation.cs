namespace Tutti.Planning.Verification;

internal enum ViolationKind
{
    /// <summary>A message has no counterpart, or one of another length.</summary>
    Unmatched,

    Deadlock,

    /// <summary>A step reads what nothing wrote, writes what it may not, or mixes element widths.</summary>
    BadAccess,

    /// <summary>A result lacks a contribution, or was never written.</summary>
    Lost,

    Doubled,

    /// <summary>An element is in the wrong place, or is combined with one of another position.</summary>
    Misplaced,

    /// <summary>An element is prepared or finished too often or too seldom.</summary>
    BadConversion,

    /// <summary>Operands are combined in another order than the algorithm claims.</summary>
    Reordered,

    /// <summary>Ranks reduce an element by different trees, so its bits could differ.</summary>
    Disagreement,
}

/// <summary>A reason why schedules do not compute their collective.</summary>
internal sealed record Violation(ViolationKind Kind, string Message);

/// <summary>Ends a symbolic run at its first violation.</summary>
internal sealed class ViolationException(ViolationKind kind, string message) : Exception(message)
{
    public Violation Violation { get; } = new(kind, message);
}
