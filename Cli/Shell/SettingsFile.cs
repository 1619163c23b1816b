using System.Runtime.CompilerServices;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Runtime;

namespace Tutti.Cli.Shell;

/// <summary>The YAML or JSON file that <c>--config</c> names. Its keys are the flags' names.</summary>
internal sealed class SettingsFile
{
    private const int Version = 1;

    private static readonly string[] Keys =
    [
        "server", "listen", "http", "data", "insecure", "advertise", "name",
        "directPort", "memoryLimit", "heartbeatLimit", "connectTimeout", "logLevel", "operators",
        "logFormat", "tokens", "tokenFile", "agentTokenFile", "tlsCert", "tlsKey", "tlsCa", "tlsName",
        "node", "nodeLabels", "drainTime", "startTimeout", "sharingSocket", "policy", "topology", "tenants",
        "linkRate", "aggregator", "aggregatorMemory", "externalUrl", "postgresFile", "formTimeout", "prepareTimeout",
    ];

    // The file may be a pipe, which can be read only once.
    private static readonly ConditionalWeakTable<ParseResult, SettingsFile> Loaded = [];

    private readonly Dictionary<string, GivenText> values = [];
    private readonly Dictionary<string, string> labels = [];

    private SettingsFile(string path, DocumentNode top)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields(["version", "labels", .. Keys]);
        fields.Required("version");
        foreach (string key in Keys)
        {
            if (fields[key] is { } node && node.Text() is { } text)
                values[Names.Normalize(key)] = new GivenText(text, $"{path}, line {node.Line}");
        }

        foreach ((DocumentNode key, DocumentNode value) in fields["labels"]?.Entries() ?? [])
            labels[key.Scalar!] = value.Text() ?? "";
    }

    public static Option<string> Option { get; } = Flags.Text(
        "--config", "FILE",
        "A YAML or JSON file of settings, for what flags and TUTTI_* variables leave open. Default: TUTTI_CONFIG.");

    public IReadOnlyDictionary<string, string> Labels => labels;

    /// <summary>Loads the file once for each command line. Returns null if no file is named.</summary>
    public static SettingsFile? Of(ParseResult parsed) =>
        (GivenText.FromFlag(parsed, Option) ?? GivenText.FromVariable("TUTTI_CONFIG")) is { } path
            ? Loaded.GetValue(parsed, _ => Load(path))
            : null;

    public GivenText? Find(string flag) => values.GetValueOrDefault(Names.Normalize(flag));

    private static SettingsFile Load(GivenText path)
    {
        try
        {
            return YamlReader.Read(BoundedFile.Read(path.Text), top => new SettingsFile(path.Text, top));
        }
        catch (InvalidDocumentException error)
        {
            throw CommandException.BadUsage($"{path.Text} is not a valid settings file.\n{error.Message}");
        }
        catch (IOException error)
        {
            throw path.Refuse($"cannot be read: {error.Message}.");
        }
    }
}
