using System.Text.Json.Nodes;
using Google.Api;
using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Services.Cluster;

namespace Tutti.Server.Tests.Services;

public sealed class TraceTests : TestCluster
{
    [Fact]
    public async Task A_silent_agent_costs_only_its_own_ranks()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);

        AsyncUnaryCall<HttpBody> export = Admin.ExportTraceAsync(new() { Name = "job" });
        await AnswerAsync(agents[0], new TracedOperation { Name = "barrier", Number = 1 });
        await AdvanceAsync(agents[0], TraceCollector.AnswerTimeout);

        JsonNode summary = (await ReadAsync(export))["otherData"]!;
        Assert.Equal(1, (int)summary["operations"]!);
        Assert.StartsWith("rank 1 of job", (string?)Assert.Single(summary["missing"]!.AsArray()));
    }

    [Fact]
    public async Task Messages_that_overlap_get_tracks_of_their_own()
    {
        FakeAgent[] agents = await AttachAsync(1);
        await StartAsync("job", agents);
        static TracedOperation Send(long age, long duration) =>
            new() { Name = "send", Peer = 0, AgeNanos = age * 1000, DurationNanos = duration * 1000 };

        AsyncUnaryCall<HttpBody> export = Admin.ExportTraceAsync(new());
        await AnswerAsync(agents[0], Send(age: 90, duration: 50), Send(80, 70), Send(40, 10));

        IEnumerable<double[]> tracks = (await ReadAsync(export))["traceEvents"]!.AsArray()
            .Where(each => (string?)each!["ph"] == "X")
            .GroupBy(slice => (int)slice!["tid"]!, slice => (double)slice!["ts"]!, (_, starts) => starts.ToArray());
        Assert.Equal([[0, 50], [10]], tracks);
    }

    [Fact]
    public async Task Another_tenants_communicator_is_neither_found_nor_asked_for()
    {
        FakeAgent[] agents = await AttachAsync(1);
        Form form = await StartAsync("job", agents);

        await RefusedAsync(
            StatusCode.NotFound,
            Admin.ExportTraceAsync(new() { Tenant = "other", Generation = form.Membership.Generation }));
        JsonNode trace = await ReadAsync(Admin.ExportTraceAsync(new() { Tenant = "other" }));

        Assert.DoesNotContain("job", trace.ToJsonString());
        await agents[0].SyncAsync();
        Assert.Empty(agents[0].Unread);
    }

    [Fact]
    public async Task Exports_are_bounded_in_size_and_in_number()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);

        for (int count = 0; count < TraceCollector.MaxConcurrentExports; count++)
        {
            _ = Admin.ExportTraceAsync(new() { Last = uint.MaxValue });
            TraceOrder order = await agents[0].ExpectAsync(order => order.Trace);
            Assert.Equal(TraceCollector.MaxOperations / 2, (int)order.Last);
        }

        await RefusedAsync(StatusCode.ResourceExhausted, Admin.ExportTraceAsync(new()));
    }

    private static async Task<JsonNode> ReadAsync(AsyncUnaryCall<HttpBody> export) =>
        JsonNode.Parse((await export.ResponseAsync.WaitAsync(FakeAgent.MaxWait)).Data.Span)!;

    /// <summary>Answers a trace order for rank 0.</summary>
    private async Task AnswerAsync(FakeAgent agent, params TracedOperation[] operations)
    {
        TraceOrder order = await agent.ExpectAsync(order => order.Trace);
        var rank = new RankTrace { Generation = order.Generations.Single(), Operations = { operations } };
        await agent.SendAsync(
            new() { Trace = new() { Id = order.Id, Time = Time.GetUtcNow().ToTimestamp(), Ranks = { rank } } });
    }
}
