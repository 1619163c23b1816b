namespace Tutti.Architecture.Tests;

/// <summary>Each rule finds the fault that is planted in a small codebase, and nothing else.</summary>
public sealed class RuleTests
{
    [Fact]
    public void A_cycle_through_three_folders_is_found_without_the_uses_beside_it() => Assert.Equal(
        [
            "In P, A -> B: One (P/A/One.cs) uses Two (P/B/Two.cs)",
            "In P, B -> C: Two (P/B/Two.cs) uses Three (P/C/Three.cs)",
            "In P, C -> A: Three (P/C/Three.cs) uses One (P/A/One.cs)",
        ],
        Rules.FolderCycles(Code(
            ("P/A/One.cs", "class One { Two two; Four four; }"), ("P/B/Two.cs", "class Two : Three;"),
            ("P/C/Three.cs", "class Three { object Make() => new One(); }"), ("P/D/Four.cs", "class Four;"))));

    [Theory]
    [InlineData("P/A/X", "P/A/Y", "In P/A, X -> Y")]
    [InlineData("P/A", "P/A/Y", "In P/A, *.cs -> Y")]
    [InlineData("P/A/X", "P/B/Y", "In P, A -> B")]
    public void A_cycle_is_found_at_any_depth(string first, string second, string edge) => Assert.Contains(
        $"{edge}: One ({first}/One.cs) uses Two ({second}/Two.cs)",
        Rules.FolderCycles(
            Code(($"{first}/One.cs", "class One { Two two; }"), ($"{second}/Two.cs", "class Two { One one; }"))));

    [Theory]
    [InlineData("int Get() => Two.Constant;", true)]
    [InlineData("int Get() => 1.Doubled();", true)]
    [InlineData("/** <see cref='Two'/> */ int Two => 2; int Get() => Two;", false)]
    public void Constants_and_extension_methods_are_uses_but_comments_and_namesakes_are_not(string body, bool isUse) =>
        Assert.Equal(isUse, Rules.FolderCycles(Code(
            ("P/A/One.cs", $"class One {{ {body} }}"),
            ("P/B/Two.cs", """
                static class Two
                {
                    public const int Constant = 2;
                    static One one;
                    public static int Doubled(this int number) => 2 * number;
                }
                """))).Any());

    [Fact]
    public void A_use_of_a_later_folder_and_an_unlisted_folder_are_found()
    {
        Codebase code = Code(("P/A/One.cs", "class One : Two;"), ("P/B/Two.cs", "class Two;"));

        Assert.Empty(Rules.FolderOrder(code, "P", "B", "A"));
        Assert.Equal(["In P, A -> B: One (P/A/One.cs) uses Two (P/B/Two.cs)"], Rules.FolderOrder(code, "P", "A", "B"));
        Assert.Equal(["P/A has no place among the layers"], Rules.FolderOrder(code, "P", "B"));
    }

    [Theory]
    [InlineData("Q", "P", true), InlineData("Q", "P/A", true), InlineData("Q/A", "P", true)]
    [InlineData("Q", "P/B", false), InlineData("Q/B", "P", false)]
    public void A_use_of_another_project_must_be_allowed(string user, string folder, bool isAllowed)
    {
        Codebase code = Code(("P/A/One.cs", "public class One;"));
        code.Add("Q", "Q", ["P"], [("Q/A/Two.cs", "class Two : One;")]);

        Assert.Equal(
            isAllowed ? [] : ["Two (Q/A/Two.cs) uses One (P/A/One.cs)"],
            Rules.ProjectUses(code, new Dictionary<string, string[]> { [user] = [folder] }));
    }

    [Fact]
    public void A_nested_namesake_is_found_but_not_a_partial_or_generic_type_or_one_in_another_project()
    {
        Codebase code = Code(
            ("P/One.cs", "partial class One { enum Kind; } class One<T>;"),
            ("P/Two.cs", "partial class One; class Two { delegate void Kind(); }"));
        code.Add("Q", "Q", [], [("Q/Two.cs", "class Two;")]);

        Assert.Equal(["Kind is declared in P/One.cs and P/Two.cs"], Rules.DuplicateNames(code));
    }

    [Fact]
    public void A_hand_written_file_is_told_from_a_generated_one() => Assert.Equal(
        ["P/One.cs"], Rules.HandWrittenFiles(Code(("P/One.cs", "class One;"), ("P/obj/Two.cs", "class Two;")), "P"));

    [Fact]
    public void An_unresolved_name_is_reported() =>
        Assert.Equal(["Two (P/One.cs)"], Code(("P/One.cs", "class One { Two two; }")).UnresolvedNames);

    private static Codebase Code(params (string Path, string Text)[] files)
    {
        var code = new Codebase();
        code.Add("P", "P", [], files);
        return code;
    }
}
