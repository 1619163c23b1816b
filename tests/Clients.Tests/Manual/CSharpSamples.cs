using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Tutti.Clients.Tests.Manual;

/// <summary>Compiles all C# samples into one program, which runs the one that its argument names.</summary>
internal static class CSharpSamples
{
    private static readonly string Tests = typeof(CSharpSamples).Assembly.Location;

    // The program lies beside the tests, since it uses their list of dependencies.
    private static readonly string Program = Path.Combine(AppContext.BaseDirectory, "Samples.dll");

    public static void Compile(IEnumerable<Sample> samples)
    {
        string given = File.ReadAllText(Repository.PathOf("tests/Clients.Tests/Manual/given/Given.cs"));
        string libraries = (string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!;
        var compilation = CSharpCompilation.Create(
            "Samples",
            samples.Select(Wrap).Append(given).Select(text => CSharpSyntaxTree.ParseText(text)),
            libraries.Split(Path.PathSeparator).Select(path => MetadataReference.CreateFromFile(path)),
            new CSharpCompilationOptions(OutputKind.ConsoleApplication, mainTypeName: "Given"));
        Assert.All(
            compilation.Emit(Program).Diagnostics.Where(found => found.Severity == DiagnosticSeverity.Error),
            error => Assert.Fail(error.ToString()));
    }

    public static string[] Command(Sample sample) =>
    [
        "dotnet", "exec",
        "--runtimeconfig", Path.ChangeExtension(Tests, "runtimeconfig.json"),
        "--depsfile", Path.ChangeExtension(Tests, "deps.json"),
        Program, sample.Name,
    ];

    /// <summary>Gives a sample a namespace of its own, and makes a method of its top-level statements.</summary>
    private static string Wrap(Sample sample)
    {
        // The given code is parsed separately, since the sample's usings must come first.
        CompilationUnitSyntax[] units =
        [
            SyntaxFactory.ParseCompilationUnit(sample.Marks.GetValueOrDefault(Sample.Given, "")),
            SyntaxFactory.ParseCompilationUnit(new string('\n', sample.Line) + sample.Code),
        ];
        Assert.All(
            units.SelectMany(unit => unit.GetDiagnostics()), error => Assert.Fail($"{sample.Page}{error}"));
        ILookup<bool, MemberDeclarationSyntax> members =
            units.SelectMany(unit => unit.Members).ToLookup(member => member is GlobalStatementSyntax);
        return $$"""
            {{Placed(units.SelectMany(unit => unit.Usings))}}
            namespace {{sample.Name}};
            {{Placed(members[false])}}
            internal sealed class Body : Given
            {
                protected override async Task RunAsync()
                {
            {{Placed(members[true])}}
                }
            }
            """;

        string Placed(IEnumerable<SyntaxNode> nodes) => string.Concat(nodes.Select(node =>
            $"#line {node.GetLocation().GetLineSpan().StartLinePosition.Line + 1} \"{sample.Page}\"\n{node}\n"));
    }
}
