using System.Text;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Documents;

public class YamlReaderTests
{
    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    [InlineData("utf-32")]
    public void Unicode_reads_with_or_without_a_mark(string name)
    {
        var encoding = Encoding.GetEncoding(name);
        byte[] bytes = encoding.GetBytes("# saved\r\nFirst_Name: Zo\u00eb\r\n");

        Assert.Equal("Zo\u00eb", FirstName(bytes));
        Assert.Equal("Zo\u00eb", FirstName([.. encoding.GetPreamble(), .. bytes]));
    }

    [Theory]
    [InlineData("{\n\t\"firstName\": \"Ada\"\n}")]
    [InlineData("---\nfirst-name: ' Ada '\n---\n")]
    [InlineData("```json\n{\n  // a comment\n  \"firstName\": \"Ada\"\n}\n```\n")]
    [InlineData("firstName:\u00a0Ada")]
    [InlineData("<<: {firstName: Ada}")]
    public void Json_and_yaml_forms_read_alike(string text) => Assert.Equal("Ada", FirstName(Utf8(text)));

    [Theory]
    [InlineData("firstName: a\nFIRSTNAME: b", 2, "already on line 1")]
    [InlineData("\nfristName: a", 2, "Did you mean 'firstName'?")]
    [InlineData("firstName: [a]", 1, "Expected one value")]
    [InlineData("firstName: a\n---\nfirstName: b", 3, "second document")]
    [InlineData("firstName: *star", 1, "put it in quotes")]
    [InlineData("firstName: 'open", 1, "not valid YAML")]
    [InlineData("firstName:\n  - a\n  - b\n\t- c", 4, "tab")]
    [InlineData("# title\nfirstName:\n\t- a", 3, "not tabs")]
    [InlineData("# nothing", 1, "'firstName' is missing")]
    [InlineData("\n", 1, "empty")]
    public void A_mistake_is_named_with_its_line(string text, int line, string words) =>
        AssertRefused(() => FirstName(Utf8(text)), (line, words));

    [Fact]
    public void A_legacy_code_page_is_not_guessed() =>
        AssertRefused(
            () => FirstName(Encoding.Latin1.GetBytes("\nfirstName: Zo\u00eb")), (2, "Save the file as UTF-8"));

    [Fact]
    public void Size_depth_and_aliases_are_bounded()
    {
        string doubling =
            "[&a0 x" + string.Concat(Enumerable.Range(1, 40).Select(i => $", &a{i} [*a{i - 1}, *a{i - 1}]")) + "]";

        AssertRefused(() => FirstName(new byte[TextFile.MaxBytes + 1]), (1, "over the limit"));
        AssertRefused(() => FirstName(Utf8(new string('[', 100) + new string(']', 100))), (1, "nested"));
        AssertRefused(() => FirstName(Utf8(doubling)), (1, "aliases expanded"));
    }

    [Fact]
    public void A_name_far_from_all_others_gets_the_choices() =>
        Assert.Equal("Choose from: ring, chain.", Suggestion.Hint("butterfly", ["ring", "chain"]));

    private static string FirstName(byte[] bytes) =>
        YamlReader.Read(bytes, top => top.Fields("firstName").Required("firstName")?.Text() ?? "");
}
