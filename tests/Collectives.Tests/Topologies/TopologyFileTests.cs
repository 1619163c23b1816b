using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Topologies;

public class TopologyFileTests
{
    [Fact]
    public void Every_example_loads()
    {
        string[] files = Directory.GetFiles(Path.Combine(Examples, "topologies"));

        Assert.NotEmpty(files);
        Assert.All(files, file => Assert.True(TopologyFile.Parse(File.ReadAllBytes(file)).Hosts.Length > 1));
    }

    [Fact]
    public void A_link_works_both_ways_unless_it_is_one_way()
    {
        Topology topology = TopologyFile.Parse(Utf8("""
            Nodes: [a, b, {name: s, kind: Switch}]
            LINKS:
              - {from: A, to: s, bandwidth: 8Gbps, latency: 1ms}
              - {from: s, to: b, bandwidth: 2GB/s, latency: 0, one_way: yes}
              - {from: b, to: a, bandwidth: 3GB/s, latency: 0, oneWay: true}
            """));

        Assert.Equal<int>([0, 1], topology.Hosts);
        Assert.Equal<Link>(
            [new(0, 2, 1e9, 1e-3), new(2, 0, 1e9, 1e-3), new(2, 1, 2e9, 0), new(1, 0, 3e9, 0)], topology.Links);
    }

    [Fact]
    public void All_errors_are_reported_together() => AssertRefused(
        () => TopologyFile.Parse(Utf8("""
            nodes:
              - {name: alpha}
              - {name: ALPHA}
              - {name: beta, kind: swich}
            links:
              - {from: alpha, to: betta, bandwidth: 1GB/s, latency: 1us}
              - {from: alpha, to: beta, bandwith: 1GB/s, latency: 1us}
              - {from: beta, to: alpha, bandwidth: 1GB/s, latency: 1us}
              - {from: beta, to: beta, bandwidth: 10G, latency: 1us}
            """)),
        (3, "already on line 2"), (4, "'switch'?"), (6, "'beta'?"), (7, "'bandwidth'?"), (8, "Line 7 already"),
        (9, "ambiguous"), (9, "to itself"));

    [Fact]
    public void A_host_that_is_cut_off_is_named() => AssertRefused(
        () => TopologyFile.Parse(
            Utf8("nodes:\n- a\n- b\nlinks: [{from: a, to: b, bandwidth: 1GB/s, latency: 0, oneWay: true}]")),
        (3, "No route leads from 'b' to 'a'"));

    [Fact]
    public void A_later_version_asks_for_an_upgrade_and_nothing_else() =>
        AssertRefused(() => TopologyFile.Parse(Utf8("version: 2\nracks: []")), (1, "Upgrade Tutti"));

    [Theory]
    [InlineData("topologies/two-racks.yaml")]
    [InlineData("policies/training.yaml")]
    [InlineData("policies/adaptive.json")]
    public void A_damaged_file_is_read_or_refused_but_never_crashes_a_parser(string example)
    {
        var random = new Random(7);
        byte[] clean = File.ReadAllBytes(Path.Combine(Examples, example)), marks = Utf8("{}[]:,-&*!|>'\"%#?\\\n\t 0");
        for (int attempt = 0; attempt < TestScale.Pick(500, 25000); attempt++)
        {
            byte[] damaged = [.. clean];
            for (int edit = 0; edit < 3; edit++)
                damaged[random.Next(damaged.Length)] = marks[random.Next(marks.Length)];

            Exception? error = Record.Exception(
                object () => example[0] == 't' ? TopologyFile.Parse(damaged) : PolicyFile.Parse(damaged));
            Assert.True(error is null or InvalidDocumentException, $"Attempt {attempt}: {error}");
        }
    }
}
