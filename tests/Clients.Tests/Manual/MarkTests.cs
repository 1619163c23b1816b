namespace Tutti.Clients.Tests.Manual;

/// <summary>No sample escapes the other tests unless it says why.</summary>
public sealed class MarkTests
{
    [Fact]
    public void Blocks_are_found_with_their_marks_also_inside_lists()
    {
        const string Page = "Text\n<!-- given: x = 1 -->\n<!-- not run: a: b -->\n```python\nprint(x)\n```\n" +
            "1. Step\n   ```go\n   if x {\n     y()\n   ```\n";

        Sample[] samples = [.. Sample.In("page.md", Page)];

        Assert.Equal(["page.md:4", "page.md:8"], samples.Select(sample => sample.Place));
        Assert.Equal(("x = 1\n\n\n\nprint(x)\n", "a: b"), (samples[0].Program, samples[0].Marks[Sample.NotRun]));
        Assert.Equal((Language.Unknown, "if x {\n  y()\n"), (samples[1].Language, samples[1].Code));
    }

    [Fact]
    public void Every_block_has_a_language_that_is_checked_or_a_reason() => Assert.All(Sample.All, sample =>
    {
        string[] marks = [Sample.Given, Sample.Prints, Sample.From, Sample.NotRun, Sample.NotChecked];
        Assert.All(sample.Marks, mark => Assert.True(
            marks.Contains(mark.Key) && mark.Value.Length > 0,
            $"{sample.Place}: write <!-- MARK: TEXT -->, with one of: {string.Join(", ", marks)}."));
        Assert.False(
            Sample.Of(Language.Unknown).Contains(sample),
            $"{sample.Place}: no test knows this language. Put <!-- not checked: REASON --> above it.");
    });

    [Fact]
    public void An_excerpt_has_only_lines_of_its_source()
    {
        foreach (Sample sample in Sample.All.Where(sample => sample.Marks.ContainsKey(Sample.From)))
        {
            string source = File.ReadAllText(Repository.PathOf(sample.Marks[Sample.From]));
            Assert.All(sample.Code.Split('\n', StringSplitOptions.TrimEntries), line => Assert.True(
                source.Contains(line, StringComparison.Ordinal), $"{sample.Place}: its source lacks '{line}'."));
        }
    }
}
