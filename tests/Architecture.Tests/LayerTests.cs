namespace Tutti.Architecture.Tests;

/// <summary>The product keeps to the layers that docs/architecture.md describes.</summary>
public sealed class LayerTests
{
    private const string Runtime = "Libraries/Runtime", Hosting = "Libraries/Hosting";
    private const string Collectives = "Libraries/Collectives", Planning = "Libraries/Planning";

    /// <summary>The parts of Runtime that do no I/O and read no clock.</summary>
    private static readonly string[] PureRuntime =
        [$"{Runtime}/Kernels", $"{Runtime}/Memory/RawSpan.cs", $"{Runtime}/Sessions/Varint.cs"];

    private static readonly Lazy<Codebase> Product = new(() => Codebase.Read("Cli", "Testing"));

    private static readonly Dictionary<string, string[]> MayUse = new()
    {
        [Hosting] = [Runtime],
        [Collectives] = PureRuntime,
        [Planning] = [.. PureRuntime, Collectives],
        ["Libraries/Simulation"] = [.. PureRuntime, Collectives, Planning],
        ["Libraries/Synthesis"] = [.. PureRuntime, Collectives, Planning],
        ["Sdk"] = [Runtime],
        ["Agent"] = [Runtime, Hosting, Collectives],
        ["Server"] = [Runtime, Hosting, Collectives, Planning],
        ["Cli"] = ["Libraries", "Sdk", "Agent", "Server"],
        ["Testing"] = ["Libraries", "Sdk", "Agent", "Server"],

        ["Agent/Embedding"] = ["Sdk"],
    };

    [Fact]
    public void Every_name_in_the_source_is_resolved() => AssertNone(Product.Value.UnresolvedNames);

    [Fact]
    public void No_folder_lies_on_a_cycle() => AssertNone(Rules.FolderCycles(Product.Value));

    [Fact]
    public void A_project_uses_only_the_projects_below_it() => AssertNone(Rules.ProjectUses(Product.Value, MayUse));

    [Theory]
    [InlineData("Server", "Model", "Store", "Services", "Api", Rules.OwnFiles)]
    [InlineData(
        "Agent", "Memory", "Qos", "Calls", "Telemetry", "Transport", "Engine", "Communicators", "Operations",
        "Sessions", "Control", "Hosting", "Embedding")]
    public void A_folder_uses_only_the_folders_before_it(string project, params string[] order) =>
        AssertNone(Rules.FolderOrder(Product.Value, project, order));

    [Fact]
    public void No_project_declares_a_type_name_twice() => AssertNone(Rules.DuplicateNames(Product.Value));

    [Fact]
    public void The_protos_hold_no_hand_written_code() => AssertNone(Rules.HandWrittenFiles(Product.Value, "protos"));

    // Assert.Empty would cut the list short.
    private static void AssertNone(IEnumerable<string> violations)
    {
        string[] lines = [.. violations.Order(StringComparer.Ordinal)];
        Assert.True(lines is [], $"{lines.Length} violations:\n{string.Join('\n', lines)}");
    }
}
