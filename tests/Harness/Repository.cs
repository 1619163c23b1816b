namespace Tutti.Tests.Harness;

/// <summary>Paths in the checkout that the tests were built from.</summary>
public static class Repository
{
    private static readonly DirectoryInfo Output = new(Path.TrimEndingDirectorySeparator(AppContext.BaseDirectory));

    public static string Root { get; } = Path.GetFullPath("../../../../..", Output.FullName);

    /// <summary>The part of an output path that follows <c>bin</c> or <c>obj</c>, such as Release/net10.0.</summary>
    public static string Configuration { get; } = Path.Combine(Output.Parent!.Name, Output.Name);

    /// <summary>The command to test. <c>scripts/test</c> names a precompiled one, which starts much sooner.</summary>
    public static string Tutti { get; } =
        Environment.GetEnvironmentVariable("TUTTI_COMMAND") ?? PathOf($"Cli/bin/{Configuration}/tutti");

    public static string PathOf(string file) => Path.Combine(Root, file);

    public static string Example(string name) => PathOf($"examples/{name}/bin/{Configuration}/{name}");
}
