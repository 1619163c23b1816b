namespace Tutti.Architecture.Tests;

/// <summary>The checks of a codebase's structure. Each gives one line for each violation.</summary>
internal static class Rules
{
    /// <summary>Stands for the files that lie directly in a folder, which count as one more subfolder.</summary>
    public const string OwnFiles = "*.cs";

    /// <summary>Finds the uses that lie on a cycle among the subfolders of any one folder.</summary>
    public static IEnumerable<string> FolderCycles(Codebase code) =>
        from siblings in Edges(code).GroupBy(edge => edge.Parent)
        let successors = siblings.ToLookup(edge => edge.From, edge => edge.To)
        from edge in siblings
        where Reaches(successors, edge.To, edge.From, [])
        select $"{edge}: {edge.Use}";

    /// <summary>Finds uses of a later subfolder by an earlier one, and subfolders that the order leaves out.</summary>
    public static IEnumerable<string> FolderOrder(Codebase code, string parent, params string[] order)
    {
        IEnumerable<string> unlisted = code.Files.Where(file => IsIn(file, parent))
            .Select(file => Folders(file)[parent.Split('/').Length]).Except(order)
            .Select(folder => $"{parent}/{folder} has no place among the layers");
        return unlisted.Concat(
            from edge in Edges(code)
            where edge.Parent == parent && order.Contains(edge.From)
                && Array.IndexOf(order, edge.From) < Array.IndexOf(order, edge.To)
            select $"{edge}: {edge.Use}");
    }

    /// <summary>Finds uses across projects that are not allowed.</summary>
    /// <param name="code">The projects.</param>
    /// <param name="allowed">For a project or one of its folders, the folders and files that it may use.</param>
    public static IEnumerable<string> ProjectUses(Codebase code, IReadOnlyDictionary<string, string[]> allowed) =>
        from use in code.Uses
        let folders = allowed.Where(entry => IsIn(use.From.File, entry.Key)).SelectMany(entry => entry.Value)
        where use.From.Project != use.To.Project && !folders.Any(folder => IsIn(use.To.File, folder))
        select $"{use}";

    public static IEnumerable<string> DuplicateNames(Codebase code) =>
        from type in code.Types
        group type.File by (type.Project, type.Name) into declarations
        where declarations.Count() > 1
        select $"{declarations.Key.Name} is declared in {string.Join(" and ", declarations.Order())}";

    public static IEnumerable<string> HandWrittenFiles(Codebase code, string folder) =>
        code.Files.Where(file => IsIn(file, folder));

    private static bool IsIn(string file, string path) => $"{file}/".StartsWith($"{path}/", StringComparison.Ordinal);

    private static string[] Folders(string file) => [.. file.Split('/')[..^1], OwnFiles];

    /// <summary>Turns each use inside a project into an edge between the two folders at which its paths part.</summary>
    private static IEnumerable<Edge> Edges(Codebase code) =>
        from use in code.Uses
        where use.From.Project == use.To.Project
        let user = Folders(use.From.File)
        let used = Folders(use.To.File)
        let depth = user.AsSpan().CommonPrefixLength(used)
        where depth < user.Length
        select new Edge(string.Join('/', user[..depth]), user[depth], used[depth], use);

    private static bool Reaches(ILookup<string, string> successors, string from, string to, HashSet<string> seen) =>
        from == to || (seen.Add(from) && successors[from].Any(next => Reaches(successors, next, to, seen)));

    private sealed record Edge(string Parent, string From, string To, Use Use)
    {
        public override string ToString() => $"In {Parent}, {From} -> {To}";
    }
}
