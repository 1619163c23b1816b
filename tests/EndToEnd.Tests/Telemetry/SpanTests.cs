namespace Tutti.EndToEnd.Tests.Telemetry;

[Collection(nameof(ObservedRun))]
[Trait("Speed", "Slow")]
public sealed class SpanTests(ObservedRun run)
{
    [Fact]
    public void Each_operation_is_one_trace_with_a_span_from_each_agent()
    {
        Span[][] traces = TracesOf("allreduce", ObservedRun.Job);

        Assert.Equal(["1", "2", "3"], traces.Select(trace => trace[0]["tutti.operation"]).Order());
        Assert.All(traces, trace => Assert.Equal(
            [("agent-0", "0", "4000"), ("agent-1", "1", "4000")],
            trace.Select(span => (span["tutti.agent"], span["tutti.rank"], span["tutti.bytes"])).Order()));
        Assert.All(traces.Single(trace => trace[0]["tutti.operation"] == "3"), span => Assert.Equal(
            ("tutti-agent", "ring", "2"), (span["service.name"], span["tutti.algorithm"], span["tutti.revision"])));
    }

    [Fact]
    public void A_send_shares_a_trace_with_its_receive() => Assert.Equal(
        ["receive 7, send 7", "receive 9, send 9"],
        TracesOf("send", ObservedRun.Job)
            .Select(trace => string.Join(", ", trace.Select(span => $"{span.Name} {span["tutti.bytes"]}"))).Order());

    [Theory]
    [InlineData("rendezvous", "form, plan, prepare, prepare, rendezvous, wait for ranks")]
    [InlineData("reconfigure", "cut, cut, prepare, prepare, reconfigure")]
    public void Server_and_agents_share_the_trace_of_a_plan(string name, string expected)
    {
        Span[] trace = Assert.Single(TracesOf(name, ObservedRun.Job));

        Assert.Equal(expected, string.Join(", ", trace.Select(span => span.Name)));
        Span lead = trace.Single(span => span.Name == name);
        Assert.Equal(("tutti-server", false, false), (lead["service.name"], lead.HasParent, lead.IsError));
    }

    [Fact]
    public void A_failed_operation_is_an_error()
    {
        Span span = Assert.Single(Assert.Single(TracesOf("barrier", "doomed")));

        Assert.Equal((true, "timeout"), (span.IsError, span["error.type"]));
    }

    private Span[][] TracesOf(string name, string communicator) =>
    [
        .. run.Spans.OrderBy(span => span.Name).GroupBy(span => span.Trace)
            .Where(trace => trace.Any(span => span.Name == name && span["tutti.communicator"] == communicator))
            .Select(trace => trace.ToArray()),
    ];
}
