using System.IO.Compression;
using Google.Protobuf;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning.ScheduleFiles;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Plans;

public sealed class PlanCodecTests
{
    private const string HandWritten = """
        # JSON's brackets, labels and a merged key are all beyond the canonical form.
        <<: {name: mine, collective: broadcast}
        nodes: {a: first, b: second, c: third}
        root: b
        chunks: 2
        steps: [{b -> a via s: b/1}, {b -> c via s: b}, {c -> a: b/0}]
        """;

    private static readonly CustomSchedule Mine = ScheduleFile.ParseAndProve(Utf8(HandWritten));

    public static TheoryData<string[]> NodeNames =>
        [["first", "a-b.c", "3"], ["null", "say \"a/b\": #1\\", "Zürich\u00a0☃"]];

    [Theory, MemberData(nameof(NodeNames))]
    public void An_agent_reads_the_same_schedule_from_a_plan_as_a_yaml_parser_does(string[] nodes)
    {
        CustomSchedule schedule = Mine with { Nodes = [.. nodes] };
        V1.Plan wire = Encode(schedule);

        Plan plan = PlanCodec.DecodeChecked(wire, ranks: 3);

        SchedulePlacement placement = plan.Rows[0].Choice.Algorithm.Placement!;
        Assert.Equal([2, 0, 1], placement.RankOfNode);
        Assert.Equal(Describe(schedule), Describe(placement.Packed.Schedule));
        Assert.Equal(Describe(schedule), Describe(ScheduleFile.Parse(Unzip(wire.Schedules[0].File))));
        Assert.Equal(wire, PlanCodec.Encode(plan));
    }

    [Fact]
    public void A_stored_plan_with_a_hand_written_file_needs_the_yaml_parser()
    {
        V1.Plan stored = Encode(Mine);
        stored.Schedules[0].File = Zip(HandWritten);

        var refusal = Assert.Throws<InvalidDataException>(() => PlanCodec.DecodeChecked(stored, ranks: 3));
        Plan plan = PlanCodec.Decode(stored, ScheduleFile.Parse);

        Assert.Contains("Upgrade the server", refusal.Message);
        Assert.Equal(Describe(Mine), Describe(plan.Rows[0].Choice.Algorithm.Placement!.Packed.Schedule));
    }

    [Fact]
    public void An_unknown_algorithm_is_refused_in_a_plan_to_run_and_left_out_of_a_stored_one()
    {
        V1.Plan wire = Encode(Mine);
        wire.Rows.Add(new V1.PlanRow { Collective = V1.Collective.Reduce, Algorithm = "future" });

        var refusal = Assert.Throws<InvalidDataException>(() => PlanCodec.DecodeChecked(wire, ranks: 3));

        Assert.Contains("no algorithm 'future'", refusal.Message);
        Assert.Equal("mine", Assert.Single(PlanCodec.Decode(wire, ScheduleFile.Parse).Rows).Choice.Algorithm.Name);
    }

    private static V1.Plan Encode(CustomSchedule schedule)
    {
        var choice = new AlgorithmChoice(ScheduleFile.Pack(schedule, Utf8(HandWritten)).Place([2, 0, 1]));
        return PlanCodec.Encode(new Plan(1, RankLayout.Flat(3), [new(choice, CallClass.General, 1 << 20, "why")]));
    }

    private static string Describe(CustomSchedule schedule) => string.Join(
        '\n',
        [
            $"{schedule.Name} {schedule.Collective} {schedule.Root} {schedule.Chunks}", .. schedule.Nodes,
            .. schedule.Hops.Select(hop => $"{hop.From} {hop.To} {hop.Via is null} {string.Join(' ', hop.Chunks)}"),
        ]);

    private static ByteString Zip(string text)
    {
        using var zipped = new MemoryStream();
        using (var gzip = new GZipStream(zipped, CompressionLevel.Fastest))
            gzip.Write(Utf8(text));
        return ByteString.CopyFrom(zipped.ToArray());
    }

    private static byte[] Unzip(ByteString file)
    {
        using var text = new MemoryStream();
        using (var gzip = new GZipStream(new MemoryStream(file.ToByteArray()), CompressionMode.Decompress))
            gzip.CopyTo(text);
        return text.ToArray();
    }
}
