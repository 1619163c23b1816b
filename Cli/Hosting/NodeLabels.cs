using System.Text.RegularExpressions;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Hosting;

/// <summary>Derives an agent's zone, rack and host from the labels of its Kubernetes node.</summary>
internal static partial class NodeLabels
{
    private static readonly Dictionary<string, string> UsualSources = new()
    {
        ["zone"] = "topology.kubernetes.io/zone",
        ["rack"] = "topology.kubernetes.io/rack",
        ["host"] = "kubernetes.io/hostname",
    };

    public static Setting Node { get; } = new(
        "--node", "NAME", "The Kubernetes node whose labels give zone, rack and host. Also the default of --name.");

    public static Setting Sources { get; } = new(
        "--node-labels", "KEY=LABEL,...", "Which of the node's labels to take, such as rack=example.com/rack.");

    /// <summary>Adds the labels that <paramref name="labels"/> lacks. Does nothing without <c>--node</c>.</summary>
    public static async Task AddToAsync(
        Dictionary<string, string> labels, ParseResult parsed, TimeSpan timeout, CancellationToken cancellation)
    {
        if (Node.Find(parsed) is not { } node)
            return;
        if (!NodeName().IsMatch(node.Text))
            throw node.Refuse("is not the name of a node. See `kubectl get nodes`.");

        Dictionary<string, string> sources = ReadSources(Sources.Find(parsed));
        IDictionary<string, string> found = await KubernetesApi.ReadLabelsAsync(node.Text, timeout, cancellation);
        foreach ((string key, string source) in sources)
        {
            if (found.TryGetValue(source, out string? value) && value != "")
                labels.TryAdd(key, value);
        }

        // In a pod, the machine's name is the pod's, so it cannot serve as the default.
        labels.TryAdd("host", node.Text);
    }

    [GeneratedRegex(@"\A[a-z0-9][a-z0-9.-]{0,252}\z")]
    private static partial Regex NodeName();

    private static Dictionary<string, string> ReadSources(GivenText? list)
    {
        Dictionary<string, string> sources = new(UsualSources, StringComparer.OrdinalIgnoreCase);
        foreach (string text in list?.Text.Split(',', StringSplitOptions.RemoveEmptyEntries) ?? [])
        {
            (string key, GivenText source) = (list! with { Text = text }).Pair();
            sources[key] = sources.ContainsKey(key)
                ? source.Text
                : throw (list with { Text = key }).Refuse($"is unknown. {Suggestion.Hint(key, UsualSources.Keys)}");
        }

        return sources;
    }
}
