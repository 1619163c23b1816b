using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests.Telemetry;

[Trait("Speed", "Slow")]
public sealed class ExportTests
{
    [Fact]
    public async Task The_variables_for_traces_outrank_the_general_ones_and_other_signals_are_said_to_be_ignored()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        await using WebApplication collector = builder.Build();
        var heard = new TaskCompletionSource<(string?, string?)>();
        collector.Run(context =>
        {
            heard.TrySetResult((context.Request.Path, context.Request.Headers["key"]));
            return Task.CompletedTask;
        });
        await collector.StartAsync();

        using var sandbox = new Sandbox();
        foreach ((string name, string value) in new Dictionary<string, string>
        {
            ["ENDPOINT"] = $"{collector.Urls.Single()}/general",
            ["PROTOCOL"] = "grpc",
            ["HEADERS"] = "key=general",
            ["TRACES_ENDPOINT"] = $"{collector.Urls.Single()}/spans",
            ["TRACES_PROTOCOL"] = "http/protobuf",
            ["TRACES_HEADERS"] = "key=traces",
            ["METRICS_ENDPOINT"] = $"{collector.Urls.Single()}/metrics",
        })
        {
            sandbox.Variables[$"OTEL_EXPORTER_OTLP_{name}"] = value;
        }

        sandbox.Variables["OTEL_BSP_SCHEDULE_DELAY"] = "50";
        TestProcess server = sandbox.Start("server --listen 127.0.0.1:0");
        await using Agent.EmbeddedAgent agent =
            await Agent.EmbeddedAgent.StartAsync(new() { Server = await server.ReadAsync("listening on (.*)") });
        await using TuttiClient client = agent.Connect();
        await client.JoinAsync("job", 0, 1).WaitAsync(Wait.Limit);

        Assert.Equal(("/spans", "traces"), await heard.Task.WaitAsync(Wait.Limit));
        await server.ReadAsync("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT is ignored", inErrors: true);
    }
}
