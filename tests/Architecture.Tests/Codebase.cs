using System.Xml.Linq;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Tutti.Architecture.Tests;

/// <summary>A type as one file declares it. The paths are relative to the repository.</summary>
internal sealed record SourceType(string Project, string File, string Name)
{
    public override string ToString() => $"{Name} ({File})";
}

/// <summary>One type's mention of another type, or of a member of it.</summary>
internal sealed record Use(SourceType From, SourceType To)
{
    public override string ToString() => $"{From} uses {To}";
}

/// <summary>The hand-written C# of some projects: which types it declares, and which of them use which.</summary>
/// <remarks>
/// It binds the source with the compiler. Assemblies would not do: they know no folders, and constants are inlined.
/// </remarks>
internal sealed class Codebase
{
    private static readonly MetadataReference[] Libraries =
    [
        .. ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
            .Where(path => !Path.GetFileName(path).StartsWith("tutti", StringComparison.OrdinalIgnoreCase))
            .Select(path => MetadataReference.CreateFromFile(path)),
    ];

    private readonly Dictionary<string, CSharpCompilation> projects = [];
    private readonly Dictionary<SyntaxTree, string> projectOfFile = [];

    public IEnumerable<string> Files => projectOfFile.Keys.Select(tree => tree.FilePath);

    /// <summary>Each type once, even a partial one. A generic type's name ends with its arity.</summary>
    public List<SourceType> Types { get; } = [];

    public HashSet<Use> Uses { get; } = [];

    /// <summary>The names that the compiler could not resolve. Each could hide a use.</summary>
    public List<string> UnresolvedNames { get; } = [];

    /// <summary>Reads projects of the repository, with all that they reference. They must have been built.</summary>
    public static Codebase Read(params string[] projects)
    {
        var codebase = new Codebase();
        Array.ForEach(projects, codebase.ReadProject);
        return codebase;
    }

    /// <summary>Adds a project that references some earlier ones. Its files under <c>obj</c> are generated.</summary>
    public void Add(
        string project, string assembly, IEnumerable<string> references, IEnumerable<(string Path, string Text)> files)
    {
        MetadataReference[] referenced =
        [
            .. references.SelectMany(name => projects[name].References.OfType<CompilationReference>()
                .Select(indirect => indirect.Compilation).Append(projects[name]))
                .Distinct().Select(other => other.ToMetadataReference()),
        ];
        CSharpCompilation compilation = projects[project] = CSharpCompilation.Create(
            assembly,
            files.Select(file => CSharpSyntaxTree.ParseText(file.Text, path: file.Path)),
            [.. Libraries, .. referenced],
            new(OutputKind.DynamicallyLinkedLibrary, allowUnsafe: true));
        SyntaxTree[] written =
            [.. compilation.SyntaxTrees.Where(tree => !tree.FilePath.Contains("/obj/", StringComparison.Ordinal))];
        Array.ForEach(written, tree => projectOfFile[tree] = project);
        Array.ForEach(written, tree => Scan(compilation.GetSemanticModel(tree)));
    }

    private static string Relative(string path) => Path.GetRelativePath(Repository.Root, path);

    private static SyntaxToken? NameOf(SyntaxNode node) =>
        (node as BaseTypeDeclarationSyntax)?.Identifier ?? (node as DelegateDeclarationSyntax)?.Identifier;

    private void ReadProject(string project)
    {
        if (projects.ContainsKey(project))
            return;
        string folder = Repository.PathOf(project), file = Directory.GetFiles(folder, "*.csproj").Single();
        var definition = XDocument.Load(file);
        string[] references =
        [
            .. definition.Descendants("ProjectReference").Select(reference =>
                Relative(Path.GetDirectoryName(Path.GetFullPath((string)reference.Attribute("Include")!, folder))!)),
        ];
        Array.ForEach(references, ReadProject);
        Add(
            project,
            (string?)definition.Descendants("AssemblyName").SingleOrDefault() ?? Path.GetFileNameWithoutExtension(file),
            references,
            Directory.GetFiles(folder, "*.cs", SearchOption.AllDirectories)
                .Where(path => !path.StartsWith($"{folder}/obj/", StringComparison.Ordinal)
                    || path.StartsWith($"{folder}/obj/{Repository.Configuration}/", StringComparison.Ordinal))
                .Select(path => (Relative(path), File.ReadAllText(path))));
    }

    private void Scan(SemanticModel model)
    {
        SyntaxTree tree = model.SyntaxTree;
        foreach (SyntaxNode node in tree.GetRoot().DescendantNodes(node => node is not UsingDirectiveSyntax))
        {
            if (NameOf(node) is { } own && model.GetDeclaredSymbol(node) is { } declared
                && declared.Locations[0] == own.GetLocation())
                Types.Add(Locate(declared, declared.MetadataName)!);
            if (node is not (SimpleNameSyntax or ImplicitObjectCreationExpressionSyntax))
                continue;

            SymbolInfo bound = model.GetSymbolInfo(node);
            ISymbol? symbol = bound.Symbol ?? bound.CandidateSymbols.FirstOrDefault();
            if (symbol is null && $"{node}" is not ("nameof" or "notnull" or "unmanaged")
                && model.GetTypeInfo(node).Type is IErrorTypeSymbol)
                UnresolvedNames.Add($"{node} ({tree.FilePath})");
            INamedTypeSymbol? owner = symbol as INamedTypeSymbol ?? symbol?.ContainingType;
            while (owner?.ContainingType is { } outer)
                owner = outer;
            if (owner is not null && Locate(symbol!, owner.Name) is { } used && used.File != tree.FilePath)
            {
                SyntaxToken? user = node.Ancestors().Select(NameOf).LastOrDefault(name => name is not null);
                Uses.Add(new Use(new SourceType(projectOfFile[tree], tree.FilePath, user?.Text ?? "Program"), used));
            }
        }
    }

    /// <summary>Gives null for a symbol that is generated or comes from a package.</summary>
    private SourceType? Locate(ISymbol symbol, string name) =>
        symbol.Locations.Select(location => location.SourceTree).OfType<SyntaxTree>()
            .FirstOrDefault(projectOfFile.ContainsKey) is { } tree
            ? new SourceType(projectOfFile[tree], tree.FilePath, name)
            : null;
}
