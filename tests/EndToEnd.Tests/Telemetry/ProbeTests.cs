using System.Net;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Grpc.Health.V1;
using Grpc.Net.Client;
using Grpc.Reflection.V1;
using Tutti.Cli.Launching;
using static Grpc.Health.V1.HealthCheckResponse.Types;

namespace Tutti.EndToEnd.Tests.Telemetry;

[Trait("Speed", "Slow")]
public sealed class ProbeTests
{
    [Fact]
    public async Task An_agent_is_alive_at_once_and_ready_when_it_has_registered_and_both_describe_themselves()
    {
        using var sandbox = new Sandbox();
        using PortReservation server = new(0), agent = new(0), probes = new(0);
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        async Task<HttpStatusCode?> AskAsync(string path)
        {
            try
            {
                using HttpResponseMessage answer = await http.GetAsync($"http://{probes.Address}{path}");
                return answer.StatusCode;
            }
            catch (HttpRequestException)
            {
                return null;
            }
        }

        TestProcess early = sandbox.Start(
            $"agent --server {server.Address} --listen {agent.Address} --http {probes.Address} --connect-timeout 90s");
        await Wait.UntilAsync(async () => await AskAsync("/healthz") == HttpStatusCode.OK);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, await AskAsync("/readyz"));

        sandbox.Start($"server --listen {server.Address}");
        await early.ReadAsync("HTTP listening");

        Assert.Equal(HttpStatusCode.OK, await AskAsync("/readyz"));
        await AssertServesAsync(agent.Address, "tutti.v1.RankService");
        await AssertServesAsync(server.Address, "tutti.v1.AdminService");

        // The agent has an endpoint for metrics. The server was asked for nothing, and must not pay for it.
        Assert.Single(sandbox.Processes, id => File.ReadAllText($"/proc/{id}/maps").Contains("/OpenTelemetry"));
    }

    [Fact]
    public async Task A_collector_whose_address_is_no_url_is_refused()
    {
        using var sandbox = new Sandbox();
        sandbox.Variables["OTEL_EXPORTER_OTLP_ENDPOINT"] = "collector:4317";

        (await sandbox.RunAsync("server --listen 127.0.0.1:0"))
            .AssertRefused(2, "OTEL_EXPORTER_OTLP_ENDPOINT", "http://collector:4317");
    }

    private static async Task AssertServesAsync(string address, string service)
    {
        using var channel = GrpcChannel.ForAddress(
            $"http://{address}", new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
        var options = new CallOptions(deadline: DateTime.UtcNow + Wait.Limit);
        Assert.Equal(ServingStatus.Serving, (await new Health.HealthClient(channel).CheckAsync(new(), options)).Status);

        using var reflection = new ServerReflection.ServerReflectionClient(channel).ServerReflectionInfo(options);
        await reflection.RequestStream.WriteAsync(new() { FileContainingSymbol = service });
        await reflection.ResponseStream.MoveNext();
        Assert.Contains(
            service,
            reflection.ResponseStream.Current.FileDescriptorResponse.FileDescriptorProto
                .Select(file => FileDescriptorProto.Parser.ParseFrom(file))
                .SelectMany(file => file.Service, (file, each) => $"{file.Package}.{each.Name}"));
    }
}
