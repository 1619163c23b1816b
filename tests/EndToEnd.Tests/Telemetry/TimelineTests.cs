using System.Text.Json.Nodes;

namespace Tutti.EndToEnd.Tests.Telemetry;

[Collection(nameof(ObservedRun))]
[Trait("Speed", "Slow")]
public sealed class TimelineTests(ObservedRun run)
{
    [Fact]
    public void Each_rank_has_a_track_that_shows_algorithm_size_and_revision()
    {
        JsonNode process = Assert.Single(Events(run.JobTrace, "process_name"));

        Assert.StartsWith(ObservedRun.Job, (string?)process["args"]!["name"]);
        Assert.All(["rank 0 on agent-0", "rank 1 on agent-1"], name =>
        {
            JsonNode track = Events(run.JobTrace, "thread_name").Single(each => (string?)each["args"]!["name"] == name);
            JsonNode[] calls = [.. Events(run.JobTrace, "allreduce")
                .Where(slice => (int)slice["tid"]! == (int)track["tid"]!).Select(slice => slice["args"]!)];
            Assert.Equal(
                [(1, 4000, 1), (2, 4000, 1), (3, 4000, 2)],
                calls.Select(call => ((int)call["operation"]!, (int)call["bytes"]!, (int)call["revision"]!)));
            Assert.Equal("ring", (string?)calls[2]["algorithm"]);
        });
    }

    [Fact]
    public void A_rank_that_has_not_called_has_no_slice_while_the_others_are_pending()
    {
        Assert.Equal(0, (int)Assert.Single(Events(run.TraceDuringStall, "barrier (pending)"))["args"]!["rank"]!);
        Assert.Equal(1, (int)run.TraceDuringStall["otherData"]!["operations"]!);
    }

    [Fact]
    public void A_late_rank_begins_while_the_other_waits()
    {
        JsonNode[] barriers = Events(run.TraceAfterStall, "barrier");

        Assert.Equal([0, 1], barriers.Select(slice => (int)slice["args"]!["rank"]!));
        Assert.Equal(0, (double)barriers[0]["args"]!["late_us"]!);
        Assert.True((double)barriers[1]["args"]!["late_us"]! >= 5e6 && (double)barriers[0]["dur"]! >= 5e6);
    }

    [Fact]
    public void A_communicator_that_has_failed_is_still_on_record() => Assert.Equal(
        "timeout", (string?)Assert.Single(Events(run.TraceAfterStall, "barrier (failed)"))["args"]!["error"]);

    [Fact]
    public void Another_tenant_sees_nothing()
    {
        Assert.Equal(3, (int)run.TraceAfterStall["otherData"]!["communicators"]!);
        Assert.Equal(0, (int)run.TraceForAnotherTenant["otherData"]!["communicators"]!);
        Assert.Empty(run.TraceForAnotherTenant["traceEvents"]!.AsArray());
    }

    private static JsonNode[] Events(JsonNode trace, string name) =>
        [.. trace["traceEvents"]!.AsArray().OfType<JsonNode>().Where(each => (string?)each["name"] == name)];
}
