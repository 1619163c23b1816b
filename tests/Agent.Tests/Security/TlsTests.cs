using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using Grpc.Core;
using Tutti.Agent.Hosting;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Sockets;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Agent.Tests.Security;

public sealed class TlsTests : IAsyncLifetime
{
    private SecuredCluster cluster = null!;

    public async Task InitializeAsync() => cluster = await SecuredCluster.StartAsync(usesTls: true);

    public async Task DisposeAsync() => await cluster.DisposeAsync();

    [Theory]
    [InlineData(TransportKind.Grpc)]
    [InlineData(TransportKind.Direct)]
    public async Task Data_of_every_size_crosses_in_TLS(TransportKind transport)
    {
        Communicator[] ranks = await cluster.JoinAsync("red", "job");
        await cluster.As("admin").ReconfigureAsync(new() { Name = "job", Transport = transport });

        await Task.WhenAll(ranks.Select(async rank =>
        {
            foreach (int count in new[] { 1, 4_099, 100_003, 3_000_017 })
            {
                int[] values = [.. Enumerable.Range(rank.Rank, count)];
                await rank.AllReduceAsync(values, Sdk.Reduction.Sum);
                Assert.True(values.Index().All(sum => sum.Item == (2 * sum.Index) + 1));
                await Results.OperatorTests.AssertAppendsAsync(rank, count / 10);
            }
        })).WaitAsync(SharedCluster.MaxWait);
        Assert.DoesNotContain("The direct lane", cluster.Log.Text, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Agents_probe_each_other_in_TLS()
    {
        ProbeResponse found = await cluster.As("admin").ProbeAsync(new() { Bytes = 1 << 20 });

        Assert.Empty(found.Failures);
        Assert.NotEmpty(found.Measurements);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task Every_port_serves_a_new_certificate_while_a_job_runs_on()
    {
        Communicator[] ranks = await cluster.JoinAsync("red", "job");
        await cluster.As("admin").ReconfigureAsync(new() { Name = "job", Transport = TransportKind.Direct });
        await AssertAllServeAsync(cluster.Thumbprint);

        File.WriteAllText(cluster.PathOf("tls.key"), "half a rotation");
        await cluster.Log.UntilAsync("A change of the certificate is ignored", times: 3);
        await AssertAllServeAsync(cluster.Thumbprint);

        cluster.IssueCertificate();
        await cluster.Log.UntilAsync("Reloaded the certificate", times: 3);
        await AssertAllServeAsync(cluster.Thumbprint);
        await Task.WhenAll(ranks.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task No_port_answers_in_cleartext()
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        foreach (int port in await PortsAsync())
        {
            foreach (Version version in new[] { HttpVersion.Version11, HttpVersion.Version20 })
            {
                using var request = new HttpRequestMessage(HttpMethod.Get, $"http://127.0.0.1:{port}/healthz");
                (request.Version, request.VersionPolicy) = (version, HttpVersionPolicy.RequestVersionExact);
                await Assert.ThrowsAsync<HttpRequestException>(() => client.SendAsync(request));
            }
        }
    }

    [Fact]
    public async Task REST_is_checked_alike_on_both_ports()
    {
        var handler = new SocketsHttpHandler { UseProxy = false, SslOptions = cluster.CredentialsOf(null).Tls("") };
        using var client = new HttpClient(handler) { DefaultRequestVersion = HttpVersion.Version20 };
        client.DefaultRequestHeaders.Host = "localhost";
        client.DefaultRequestHeaders.Authorization = new("Bearer", cluster.TokenOf("viewer"));
        cluster.Authority.Issue("localhost", cluster.PathOf("tls.crt"), cluster.PathOf("tls.key"));
        await cluster.Log.UntilAsync("Reloaded the certificate", times: 3);

        foreach (Uri port in new[] { cluster.Server.HttpAddress!, cluster.Server.Address })
        {
            Assert.Contains("agents", await client.GetStringAsync(new Uri(port, "/v1/agents")));
            using HttpResponseMessage misspelt = await client.GetAsync(new Uri(port, "/v1/agents?page_sise=1"));
            Assert.Equal(HttpStatusCode.BadRequest, misspelt.StatusCode);
        }
    }

    [Fact]
    public async Task A_program_is_told_why_a_certificate_is_refused()
    {
        File.WriteAllText(cluster.PathOf("other.crt"), new Authority().Pem);
        cluster.Authority.Issue(SecuredCluster.HostName, cluster.PathOf("old.crt"), cluster.PathOf("old.key"), -1);
        EmbeddedAgent expired = await cluster.StartAgentAsync(
            cluster.AgentOptions with { TlsCert = cluster.PathOf("old.crt"), TlsKey = cluster.PathOf("old.key") });
        ConnectOptions right = cluster.OptionsOf("red");
        (EmbeddedAgent, ConnectOptions, string)[] cases =
        [
            (cluster.Agents[0], right with { TlsCa = cluster.PathOf("other.crt") }, "is not trusted"),
            (cluster.Agents[0], right with { TlsName = "other.test" }, "is not for 'other.test'"),
            (cluster.Agents[0], right with { TlsName = "" }, "is not for '127.0.0.1'"),
            (expired, right, "has expired"),
        ];

        foreach ((EmbeddedAgent agent, ConnectOptions options, string phrase) in cases)
            Assert.Contains(phrase, (await Job.FailureOf(TuttiClient.ConnectAsync(agent.Address, options))).Message);
    }

    [Fact]
    public async Task An_intermediate_authority_vouches_for_its_own_valid_certificates_and_no_others()
    {
        Authority trusted = new("shared name"), namesake = new("shared name");
        File.WriteAllText(cluster.PathOf("issuer.crt"), trusted.IntermediatePem);
        async Task<Exception?> ConnectAsync(Authority issuer, string name, int daysLeft, string chain)
        {
            (string cert, string key) = (cluster.PathOf($"{Guid.NewGuid()}"), cluster.PathOf($"{Guid.NewGuid()}"));
            issuer.Issue(name, cert, key, daysLeft);
            File.WriteAllText(cert, $"{X509Certificate2.CreateFromPemFile(cert, key).ExportCertificatePem()}\n{chain}");
            EmbeddedAgent agent =
                await cluster.StartAgentAsync(cluster.AgentOptions with { TlsCert = cert, TlsKey = key });
            ConnectOptions options = cluster.OptionsOf("red") with { TlsCa = cluster.PathOf("issuer.crt") };
            return await Record.ExceptionAsync(
                async () => await (await TuttiClient.ConnectAsync(agent.Address, options)).DisposeAsync());
        }

        const string Name = SecuredCluster.HostName;
        Assert.Null(await ConnectAsync(trusted, Name, 1, trusted.IntermediatePem));
        Assert.Null(await ConnectAsync(trusted, Name, 1, chain: ""));
        Assert.Contains("has expired", (await ConnectAsync(trusted, Name, -1, trusted.IntermediatePem))?.Message);
        Assert.Contains("is not for", (await ConnectAsync(trusted, "other.test", 1, trusted.IntermediatePem))?.Message);
        Assert.Contains("not trusted", (await ConnectAsync(namesake, Name, 1, trusted.IntermediatePem))?.Message);
        Assert.Contains("not trusted", (await ConnectAsync(namesake, Name, 1, namesake.IntermediatePem))?.Message);
    }

    [Fact]
    public async Task An_Ed25519_pair_is_refused_for_its_type()
    {
        (string cert, string key) = (cluster.PathOf("ed.crt"), cluster.PathOf("ed.key"));
        cluster.Authority.IssueEd25519(cert, key);

        IOException error = await Assert.ThrowsAsync<IOException>(
            () => cluster.StartAgentAsync(cluster.AgentOptions with { TlsCert = cert, TlsKey = key }));

        Assert.Matches("(?i)Ed25519.*Issue one with an ECDSA or RSA key", error.Message);
    }

    [Theory]
    [InlineData(true, "is not trusted")]
    [InlineData(false, "the TLS handshake failed")]
    [Trait("Speed", "Slow")]
    public async Task An_agent_sends_nothing_to_a_peer_that_it_cannot_trust(bool hasCertificate, string phrase)
    {
        (string cert, string key) = hasCertificate ? (cluster.PathOf("own.crt"), cluster.PathOf("own.key")) : ("", "");
        new Authority().Issue(SecuredCluster.HostName, cluster.PathOf("own.crt"), cluster.PathOf("own.key"));
        EmbeddedAgent[] agents =
        [
            await cluster.StartAgentAsync(cluster.AgentOptions with { ConnectTimeout = TimeSpan.FromSeconds(2) }),
            await cluster.StartAgentAsync(cluster.AgentOptions with { TlsCert = cert, TlsKey = key }),
        ];

        Assert.Contains(phrase, (await Job.FailureOf(Job.StartAsync(agents, 2, DataPath.Embedded))).Message);
    }

    private async Task<int[]> PortsAsync()
    {
        AgentHost agent = cluster.Agents[0].Host;
        using var call = new PeerService.PeerServiceClient(cluster.Dial("agent", agent.Address))
            .Transfer(new() { { LinkSettings.IncarnationKey, "1" } }, DateTime.UtcNow + SharedCluster.MaxWait);
        Assert.True(await call.ResponseStream.MoveNext());
        return
        [
            cluster.Server.Address.Port, cluster.Server.HttpAddress!.Port,
            agent.Address.Port, agent.HttpAddress!.Port, (int)call.ResponseStream.Current.Pulse.LanePort,
        ];
    }

    private async Task AssertAllServeAsync(string thumbprint)
    {
        foreach (int port in await PortsAsync())
        {
            using var connection = new TcpClient();
            await connection.ConnectAsync(IPAddress.Loopback, port);
            await using var tls = new SslStream(connection.GetStream());
            await tls.AuthenticateAsClientAsync(cluster.CredentialsOf(null).Tls("")).WaitAsync(SharedCluster.MaxWait);
            Assert.Equal(thumbprint, tls.RemoteCertificate!.GetCertHashString());
        }
    }
}
