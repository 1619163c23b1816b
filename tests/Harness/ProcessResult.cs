namespace Tutti.Tests.Harness;

/// <summary>How a process ended, and what it printed.</summary>
public sealed record ProcessResult(int Status, string Output, string Errors)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    /// <summary>The cells of each line of a benchmark's table.</summary>
    public string[][] Rows =>
        [.. Lines.Where(line => line[0] != '#').Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))];

    public ProcessResult AssertStatus(int expected)
    {
        Assert.True(Status == expected, $"Expected status {expected}, but got {this}");
        return this;
    }

    /// <summary>Asserts that the process failed with a message, and without a stack trace.</summary>
    public void AssertRefused(int status, params string[] phrases)
    {
        AssertStatus(status);
        Assert.All(phrases, phrase =>
            Assert.True(Errors.Contains(phrase, StringComparison.Ordinal), $"'{phrase}' is not in: {Errors}"));
        Assert.DoesNotContain("   at ", Errors, StringComparison.Ordinal);
    }
}
