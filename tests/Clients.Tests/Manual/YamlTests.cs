using System.CommandLine;
using System.Text;
using Tutti.Cli.Shell;
using Tutti.Planning.Policies;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Server.Model.Config;
using Tutti.Synthesis.Taccl;

namespace Tutti.Clients.Tests.Manual;

/// <summary>Each YAML sample is a file that Tutti accepts. All readers refuse keys that they do not know.</summary>
public sealed class YamlTests
{
    private static readonly Dictionary<string, Action<byte[]>> Readers = new()
    {
        ["policy"] = bytes => PolicyFile.Parse(bytes),
        ["topology"] = bytes => TopologyFile.Parse(bytes),
        ["tenants"] = bytes => TenantsFile.Parse(bytes),
        ["tokens"] = ReadTokens,
        ["settings"] = ReadSettings,
        ["schedule"] = bytes => ScheduleFile.ParseAndProve(bytes),
        ["sketch"] = bytes => SketchFile.Parse(
            bytes,
            LogicalTopology.Of(
                TopologyFile.Parse(File.ReadAllBytes(Repository.PathOf("examples/topologies/two-racks.yaml"))))),
    };

    public static TheoryData<string> Places => Sample.Places(Sample.Of(Language.Yaml));

    [Theory]
    [MemberData(nameof(Places))]
    public void It_parses(string place)
    {
        string[] refusals = Refusals(Sample.At(place).Program);

        Assert.True(refusals.Length < Readers.Count, string.Join('\n', refusals));
    }

    [Fact]
    public void The_example_schedules_are_right() => Assert.All(
        Directory.GetFiles(Repository.PathOf("examples/schedules")),
        file => Assert.NotEmpty(ScheduleFile.ParseAndProve(File.ReadAllBytes(file)).Hops));

    [Fact]
    public void A_misspelt_key_suits_no_reader() =>
        Assert.Equal(Readers.Count, Refusals("version: 1\nrule: []").Length);

    private static string[] Refusals(string text) =>
    [
        .. from reader in Readers
           let error = Record.Exception(() => reader.Value(Encoding.UTF8.GetBytes(text)))
           where error is not null
           select $"As {reader.Key}: {error.Message}",
    ];

    /// <summary>Stands in for the token files that a sample names, with a different token for each.</summary>
    private static void ReadTokens(byte[] bytes) => TokensFile.Read(
        "tokens.yaml",
        path => Path.GetFileName(path) == "tokens.yaml" ? bytes : Encoding.UTF8.GetBytes(Guid.NewGuid().ToString()));

    private static void ReadSettings(byte[] bytes)
    {
        using var sandbox = new Sandbox();
        string path = sandbox.PathOf("settings.yaml");
        File.WriteAllBytes(path, bytes);
        SettingsFile.Of(new Command("any") { SettingsFile.Option }.Parse(["--config", path]));
    }
}
