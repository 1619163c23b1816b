using System.Net;
using System.Net.Sockets;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Grpc;

namespace Tutti.Agent.Tests.Security;

public sealed class HttpPortTests : IAsyncLifetime
{
    private SecuredCluster cluster = null!;

    private Uri[] Ports => [cluster.Server.HttpAddress!, cluster.Agents[0].Host.HttpAddress!];

    public async Task InitializeAsync() => cluster = await SecuredCluster.StartAsync();

    public async Task DisposeAsync() => await cluster.DisposeAsync();

    [Fact]
    public async Task Probes_and_metrics_answer_HEAD()
    {
        foreach (Uri port in Ports)
        {
            foreach (string path in new[] { "/healthz", "/readyz", "/metrics" })
                Assert.Equal(HttpStatusCode.OK, await AskAsync(HttpMethod.Head, new(port, path)));
        }
    }

    [Fact]
    public async Task Metrics_on_loopback_are_served_only_to_the_names_that_are_known()
    {
        EmbeddedAgent named =
            await cluster.StartAgentAsync(cluster.AgentOptions with { ExternalUrls = [new("http://node.test:7411")] });

        foreach (Uri port in Ports.Append(named.Host.HttpAddress!))
        {
            Assert.Equal(HttpStatusCode.OK, await AskAsync(HttpMethod.Get, new(port, "/metrics"), "localhost"));
            Assert.Equal(HttpStatusCode.Forbidden, await AskAsync(HttpMethod.Get, new(port, "/metrics"), "other.test"));
        }

        Assert.Equal(
            HttpStatusCode.OK, await AskAsync(HttpMethod.Get, new(named.Host.HttpAddress!, "/metrics"), "node.test"));
    }

    [Fact]
    public async Task A_proxy_that_ends_TLS_may_pass_on_the_scheme_https()
    {
        foreach (Uri port in new[] { cluster.Server.Address, cluster.Agents[0].Host.Address })
        {
            using var connection = new TcpClient();
            using var timeout = new CancellationTokenSource(SharedCluster.MaxWait);
            await connection.ConnectAsync(IPAddress.Loopback, port.Port, timeout.Token);
            await connection.GetStream().WriteAsync(
                Http2.Opening((":method", "GET"), (":scheme", "https"), (":path", "/"), (":authority", "localhost")),
                timeout.Token);

            Http2.Kind kind;
            do
            {
                byte[] header = new byte[Http2.HeaderBytes];
                await connection.GetStream().ReadExactlyAsync(header, timeout.Token);
                (int length, kind, _, _) = Http2.ReadHeader(header);
                await connection.GetStream().ReadExactlyAsync(new byte[length], timeout.Token);
            }
            while (kind is Http2.Kind.Settings or Http2.Kind.WindowUpdate);
            Assert.Equal(Http2.Kind.Headers, kind);
        }
    }

    [Fact]
    public async Task A_fault_in_an_agents_request_is_logged_with_its_stack()
    {
        EmbeddedAgent agent = await cluster.StartAgentAsync(
            cluster.AgentOptions with { Metrics = _ => throw new InvalidOperationException("injected") });

        Assert.Equal(
            HttpStatusCode.InternalServerError,
            await AskAsync(HttpMethod.Get, new(agent.Host.HttpAddress!, "/metrics")));
        Assert.Matches(@"injected\s+at ", cluster.Log.Text);
    }

    private async Task<HttpStatusCode> AskAsync(HttpMethod method, Uri url, string? host = null)
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using var request = new HttpRequestMessage(method, url);
        (request.Headers.Host, request.Headers.Authorization) = (host, new("Bearer", cluster.TokenOf("viewer")));
        using HttpResponseMessage response = await client.SendAsync(request);
        return response.StatusCode;
    }
}
