using System.Text;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Synthesis.Taccl;

namespace Tutti.Synthesis.Tests;

public sealed class TacclTests
{
    private static readonly LogicalTopology Chassis = LogicalTopologies.Example("ndv2-two-chassis.json");
    private static readonly LogicalTopology Racks = LogicalTopologies.Example("two-racks.yaml");

    [Fact]
    public void With_the_example_sketch_routes_mirror_each_other_and_beat_the_published_time()
    {
        byte[] file =
            File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "examples/sketches/ndv2-two-chassis.yaml"));

        TimedSchedule found =
            Solve(Chassis, Collective.AllGather, 1_000_000, SketchFile.Parse(file, Chassis), chunks: 1);

        var steps = found.Schedule.Hops.Select(hop => (hop.From, hop.To, Chunk: hop.Chunks.Single())).ToHashSet();
        Assert.All(steps, step => Assert.Contains((step.From ^ 8, step.To ^ 8, step.Chunk ^ 8), steps));
        Assert.InRange(found.Seconds, 40e-6, 62.2e-6);
    }

    [Fact]
    public void Every_collective_keeps_to_the_sketch()
    {
        Sketch sketch = Parse("""
            links:
              - {from: [host0, host2, host4, host6], to: [host0, host2, host4, host6]}
              - {from: [host1, host3, host5, host7], to: [host1, host3, host5, host7]}
              - {from: host0, to: host1}
            avoid: [{from: host2, to: host4, oneWay: true}, {from: host3, to: host5, oneWay: true}]
            symmetry: [[host0, host1], [host2, host3], [host4, host5], [host6, host7]]
            """);
        foreach (Collective collective in CustomSchedule.Collectives)
        {
            Assert.All(Solve(Racks, collective, 64 << 10, sketch, chunks: 2).Schedule.Hops, hop => Assert.True(
                hop.From % 2 == hop.To % 2 ? (hop.From / 2, hop.To / 2) != (1, 2) : hop.From + hop.To == 1));
        }
    }

    [Theory]
    [InlineData("0", 8), InlineData("50us", 2)]
    public void Chunks_share_a_message_only_where_messages_have_a_cost(string overhead, int messages)
    {
        LogicalTopology pair = LogicalTopologies.Parse(
            $"nodes: [a, b]\nlinks: [{{from: a, to: b, bandwidth: 1GB/s, latency: 1us, overhead: {overhead}}}]");

        TimedSchedule found = Solve(pair, Collective.AllGather, 8000, Sketch.Blank(pair.NeighborGraph), chunks: 4);

        Assert.Equal(messages, found.Schedule.Hops.Length);
        Assert.Equal(Quantity.ParseDuration(overhead) + 4e-6 + 1e-6, found.Seconds, precision: 12);
    }

    [Theory]
    [InlineData("version: 2", "line 1: The file has version 2")]
    [InlineData("avoid:\n  - {from: hots0, to: host1}", "line 2: There is no host 'hots0'. Did you mean 'host0'?")]
    [InlineData("links: [{from: host0, to: host1}]", "No route leads from 'host0' to 'host2'.")]
    [InlineData("links: [{from: host0, to: host0}]", "No link leads from 'host0' to 'host0'")]
    [InlineData("symmetry: [host0, host1]", "A symmetry is a list of cycles")]
    [InlineData("symmetry: [[host0, host1], [host1, host2]]", "names 'host1' twice")]
    [InlineData("avoid: {from: host0, to: host2}\nsymmetry: [[host0, host1]]", "line 2: The symmetry maps the link")]
    public void A_bad_sketch_is_refused(string text, string phrase) =>
        Assert.Contains(
            phrase, Assert.Throws<InvalidDocumentException>(() => Parse(text)).Message, StringComparison.Ordinal);

    private static Sketch Parse(string text) => SketchFile.Parse(Encoding.UTF8.GetBytes(text), Racks);

    private static TimedSchedule Solve(
        LogicalTopology topology, Collective collective, long bytes, Sketch sketch, int chunks)
    {
        var tracker = new BestScheduleTracker(
            new SynthesisRequest(topology, collective, bytes) { Graph = sketch.Graph, Chunks = chunks });
        SynthesisMethod.Taccl(sketch).Search(tracker, Budgets.For(work: 0.1));
        TimedSchedule found = tracker.Finish()!;
        Assert.Empty(ScheduleProof.Of(found.Schedule).Problems);
        return found;
    }
}
