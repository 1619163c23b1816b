using System.Text;
using System.Text.RegularExpressions;
using k8s;
using YamlDotNet.Serialization;

namespace Tutti.Chart.Tests.Harness;

/// <summary>The manifests of a release in the namespace "tutti".</summary>
internal sealed partial class Release(string text)
{
    public const string Namespace = "tutti";

    private static readonly string Chart = Repository.PathOf("charts/tutti");

    public string Text => text;

    public IEnumerable<string> Documents => Separator().Split(text).Where(document => KindOf(document) != "");

    /// <summary>The chart and its values.</summary>
    /// <param name="values">Names of files in <c>Values</c>, and settings of the form <c>KEY=VALUE</c>.</param>
    public static IEnumerable<string> Arguments(string values) =>
    [
        Chart, $"--namespace={Namespace}", "--kube-version=1.35.0",
        .. values.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(word => word.Contains('=')
            ? $"--set={word}"
            : $"--values={Repository.PathOf($"tests/Chart.Tests/Values/{word}.yaml")}"),
    ];

    /// <summary>With a cluster, the chart finds the Secrets there, as it does in an upgrade.</summary>
    public static async Task<Release> RenderAsync(
        string values, int helm = 4, string name = "tutti", MockApiServer? cluster = null)
    {
        string[] command = ["template", name, .. Arguments(values)];
        ProcessResult outcome = cluster is null
            ? await Tools.HelmAsync(helm, command)
            : await Tools.HelmAsync(
                helm,
                [.. command, "--dry-run=server", "--is-upgrade", "--disable-openapi-validation"],
                cluster.KubeconfigOf(MockApiServer.Admin));
        return new Release(outcome.AssertStatus(0).Output);
    }

    public static string KindOf(string document) => Kind().Match(document).Groups[1].Value;

    public Release With(Release other) => new($"{text}\n---\n{other.Text}");

    public Release Only(string kind) => new(string.Join("\n---\n", OfKind(kind)));

    public T[] All<T>() =>
        [.. OfKind(typeof(T).Name["V1".Length..]).Select(document => KubernetesYaml.Deserialize<T>(document))];

    public T One<T>(string name, string space = Namespace)
        where T : IMetadata<V1ObjectMeta> =>
        Assert.Single(All<T>(), each => each.Name() == name && (each.Namespace() ?? Namespace) == space);

    public string Secret(string name, string key = "token", string space = Namespace) =>
        Encoding.UTF8.GetString(One<V1Secret>(name, space).Data[key]);

    /// <summary>The spec of the only object of a kind that Kubernetes itself does not define.</summary>
    public dynamic Spec(string kind) => new Deserializer().Deserialize<dynamic>(Assert.Single(OfKind(kind)))["spec"];

    [GeneratedRegex("^---$", RegexOptions.Multiline)]
    private static partial Regex Separator();

    [GeneratedRegex(@"^kind: (\w+)$", RegexOptions.Multiline)]
    private static partial Regex Kind();

    private IEnumerable<string> OfKind(string kind) => Documents.Where(document => KindOf(document) == kind);
}
