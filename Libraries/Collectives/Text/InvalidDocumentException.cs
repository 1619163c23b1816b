namespace Tutti.Collectives.Text;

/// <summary>One thing that is wrong with a file. Lines count from 1.</summary>
internal readonly record struct Problem(int Line, string Message)
{
    public override string ToString() => $"line {Line}: {Message}";
}

/// <summary>Rejects a whole file. The message lists the file's problems, one to a line.</summary>
internal sealed class InvalidDocumentException(ImmutableArray<Problem> problems)
    : Exception(string.Join('\n', problems))
{
    private const int MaxListed = 100;

    public InvalidDocumentException(int line, string message)
        : this([new Problem(line, message)])
    {
    }

    public ImmutableArray<Problem> Problems { get; } = problems;

    public static void ThrowIfAny(IEnumerable<Problem> problems)
    {
        Problem[] all = [.. problems.Distinct().OrderBy(problem => problem.Line)];
        if (all.Length > MaxListed)
            all = [.. all[..MaxListed], new(all[MaxListed].Line, $"{all.Length - MaxListed} more errors follow.")];
        if (all.Length > 0)
            throw new InvalidDocumentException([.. all]);
    }
}
