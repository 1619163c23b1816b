using System.Text.RegularExpressions;

namespace Tutti.Clients.Tests.Manual;

internal enum Language { Unknown, Plain, CSharp, Python, TypeScript, JavaScript, Cpp, Yaml, Shell, Transcript }

/// <summary>A fenced block of a page, with the comments above it. docs/contributing.md says what those mean.</summary>
/// <param name="Page">Its path in the repository.</param>
/// <param name="Line">The line of its opening fence, counted from 1.</param>
/// <param name="Language">What the fence names.</param>
/// <param name="Code">The lines between the fences.</param>
/// <param name="Marks">The comments, by the words before their colons.</param>
internal sealed partial record Sample(
    string Page, int Line, Language Language, string Code, IReadOnlyDictionary<string, string> Marks)
{
    public const string Given = "given", Prints = "prints", From = "from";
    public const string NotRun = "not run", NotChecked = "not checked";

    public static string[] Pages { get; } =
    [
        .. Directory.GetFiles(Repository.Root, "*.md")
            .Concat(Directory.GetFiles(Repository.PathOf("docs"), "*.md", SearchOption.AllDirectories))
            .Concat(((string[])["clients", "examples", "charts"]).Select(Repository.PathOf).Where(Directory.Exists)
                .SelectMany(Directory.GetDirectories).SelectMany(folder => Directory.GetFiles(folder, "*.md")))
            .Select(path => Path.GetRelativePath(Repository.Root, path))
            .Order(StringComparer.Ordinal),
    ];

    public static Sample[] All { get; } =
        [.. Pages.SelectMany(page => In(page, File.ReadAllText(Repository.PathOf(page))))];

    public string Place => $"{Page}:{Line}";

    /// <summary>A name that is valid for a file, a module or a namespace.</summary>
    public string Name => $"sample_{NotInNames().Replace(Place, "_")}";

    /// <summary>The code after what is given, padded so that a compiler's line numbers are the page's.</summary>
    public string Program => $"{Marks.GetValueOrDefault(Given)}{new string('\n', Line)}{Code}";

    public static Sample At(string place) => All.Single(sample => sample.Place == place);

    /// <summary>The samples in these languages that are neither exempt from checks nor excerpts.</summary>
    public static IEnumerable<Sample> Of(params Language[] languages) => All.Where(sample =>
        languages.Contains(sample.Language) && !sample.Marks.Keys.Any(mark => mark is NotChecked or From));

    public static TheoryData<string> Places(IEnumerable<Sample> samples) => [.. samples.Select(each => each.Place)];

    public static IEnumerable<Sample> In(string page, string text) => Block().Matches(text).Select(block => new Sample(
        page,
        text.AsSpan(0, block.Groups["language"].Index).Count('\n') + 1,
        LanguageOf(block.Groups["language"].Value),
        Regex.Replace(block.Groups["code"].Value, $"(?m)^{block.Groups["indent"].Value}", ""),
        block.Groups["mark"].Captures.Zip(block.Groups["text"].Captures)
            .ToDictionary(mark => mark.First.Value.Trim(), mark => mark.Second.Value.Trim())));

    public static string WithoutBlocks(string text) => Block().Replace(text, "");

    private static Language LanguageOf(string name) => name switch
    {
        "" or "text" or "json" => Language.Plain,
        "csharp" => Language.CSharp,
        "python" => Language.Python,
        "ts" => Language.TypeScript,
        "js" => Language.JavaScript,
        "cpp" => Language.Cpp,
        "yaml" => Language.Yaml,
        "sh" => Language.Shell,
        "console" => Language.Transcript,
        _ => Language.Unknown,
    };

    [GeneratedRegex(
        @"(^ *<!--(?<mark>[^:\n]*):?(?<text>.*)-->\n)*^(?<indent> *)```(?<language>.*)\n(?<code>(.*\n)*?) *```$",
        RegexOptions.Multiline)]
    private static partial Regex Block();

    [GeneratedRegex(@"\W")]
    private static partial Regex NotInNames();
}
