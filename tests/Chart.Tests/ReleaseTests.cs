using System.Net;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;

namespace Tutti.Chart.Tests;

/// <summary>Releases that run: servers, agents and programs start as their manifests say.</summary>
public sealed class ReleaseTests : IAsyncLifetime, IDisposable
{
    private MockApiServer api = null!;
    private Kubelet kubelet = null!;

    public async Task InitializeAsync()
    {
        api = await MockApiServer.StartAsync();
        api.Nodes["node-a"] = new() { ["topology.kubernetes.io/zone"] = "east", ["example.com/rack"] = "r1" };
        api.Nodes["node-b"] = new() { ["kubernetes.io/hostname"] = "b", ["example.com/rack"] = "r2" };
        kubelet = new Kubelet(api);
    }

    public Task DisposeAsync() => api.DisposeAsync().AsTask();

    public void Dispose() => kubelet.Dispose();

    [Fact]
    public async Task A_shared_cluster_serves_its_tenants_and_follows_an_upgrade()
    {
        api.Installed = await Release.RenderAsync("teams ports");
        Pod[] pods = await StartAsync("node-a", "node-b");
        using HttpClient admin = ClientOf(pods[0], "tutti-token-admin");

        JsonArray agents = JsonNode.Parse(await admin.GetStringAsync("/v1/agents"))!["agents"]!.AsArray();
        Assert.Equal(
            [
                $"node-a https://{pods[1].Address}:17410 east/r1/node-a",
                $"node-b https://{pods[2].Address}:17410 /r2/b",
            ],
            agents.Select(each => $"{each!["agent"]!["name"]} {each["agent"]!["address"]} " +
                string.Join('/', new[] { "zone", "rack", "host" }.Select(label => each["labels"]![label]))));
        Assert.Contains("10Gbit/s", await admin.GetStringAsync("/v1/config/topology"), StringComparison.Ordinal);
        Assert.Contains("weight: 3", await admin.GetStringAsync("/v1/config/tenants"), StringComparison.Ordinal);

        Assert.Contains("shared", (await RunHelmTestAsync("node")).Output, StringComparison.Ordinal);
        Assert.Contains("ring", (await RunHelmTestAsync("cluster")).Output, StringComparison.Ordinal);

        // The policy forces it on the example job's smaller size.
        pods = [.. pods, kubelet.StartAggregator("node-a")];
        await Kubelet.ProbeAsync(pods[^1]);
        JsonNode aggregator = JsonNode.Parse(await admin.GetStringAsync("/v1/agents"))!["agents"]![2]!;
        Assert.Equal($"r1 {64 << 20}", $"{aggregator["labels"]!["rack"]} {aggregator["aggregator"]!["quotaBytes"]}");
        Assert.Contains("aggregation-tree", (await RunExampleJobAsync()).Output, StringComparison.Ordinal);
        await ScrapeAsync(pods);

        api.Installed = await Release.RenderAsync("teams ports tenants.newcomer.weight=7", cluster: api);
        kubelet.Refresh();
        using HttpClient newcomer = ClientOf(pods[0], "tutti-tenant-newcomer");
        await Wait.UntilAsync(async () => (await newcomer.GetAsync("/v1/communicators")).IsSuccessStatusCode);
        await Wait.UntilAsync(async () =>
            (await admin.GetStringAsync("/v1/config/tenants")).Contains("weight: 7", StringComparison.Ordinal));
        Assert.Equal(HttpStatusCode.Forbidden, (await newcomer.PutAsync("/v1/config/policy", null)).StatusCode);

        foreach (Pod pod in pods.Reverse())
        {
            ProcessResult end = (await pod.Process.EndAsync(Signal.Terminate)).AssertStatus(0);
            Assert.All(end.Errors.TrimEnd().Split('\n'), line => Assert.IsType<JsonObject>(JsonNode.Parse(line)));
        }
    }

    [Fact]
    public async Task A_release_runs_on_secrets_that_it_did_not_make()
    {
        Release release = await Release.RenderAsync("own-secrets ports", helm: 3);
        Assert.Equal("tutti-tokens", Assert.Single(release.All<V1Secret>()).Name());
        api.Installed = release.With((await Release.RenderAsync("", name: "vault")).Only("Secret"));

        Pod[] pods = await StartAsync("node-a");
        await RunHelmTestAsync("node");
        await ScrapeAsync(pods);
    }

    [Fact]
    public async Task A_release_runs_without_tokens_certificates_or_a_role()
    {
        api.Installed = await Release.RenderAsync("open ports");
        Assert.Empty(api.Installed.All<V1ClusterRole>());

        await StartAsync("node-a");
        await RunHelmTestAsync("node");
    }

    /// <summary>Starts the server and an agent for each node. All start at once, as in a cluster.</summary>
    private async Task<Pod[]> StartAsync(params string[] nodes)
    {
        Pod[] pods = [kubelet.StartServer(), .. nodes.Select(kubelet.StartAgent)];
        foreach (Pod pod in pods)
            await Kubelet.ProbeAsync(pod);
        return pods;
    }

    private async Task<ProcessResult> RunHelmTestAsync(string reach)
    {
        V1Pod test = api.Installed.One<V1Pod>($"tutti-test-{reach}");
        Assert.Equal("test", test.Annotations()["helm.sh/hook"]);
        return AssertChecked(await kubelet.Start(test.Metadata, test.Spec, "node-a").Process.EndAsync());
    }

    private async Task<ProcessResult> RunExampleJobAsync()
    {
        string file = await File.ReadAllTextAsync(Repository.PathOf("examples/kubernetes/indexed-job.yaml"));
        V1Job job = Assert.Single(new Release(file).All<V1Job>());
        Pod[] ranks =
        [
            .. Enumerable.Range(0, job.Spec.Parallelism!.Value).Select(index => kubelet.Start(
                new V1ObjectMeta
                {
                    Labels = new Dictionary<string, string> { ["batch.kubernetes.io/job-name"] = job.Name() },
                    Annotations =
                        new Dictionary<string, string> { ["batch.kubernetes.io/job-completion-index"] = $"{index}" },
                },
                job.Spec.Template.Spec,
                index % 2 == 0 ? "node-a" : "node-b")),
        ];
        ProcessResult[] outcomes = await Task.WhenAll(ranks.Select(rank => rank.Process.EndAsync()));
        Assert.All(outcomes, outcome => outcome.AssertStatus(0));
        return AssertChecked(outcomes[0]);
    }

    private static ProcessResult AssertChecked(ProcessResult bench)
    {
        Assert.Equal(["1024 0", "1048576 0"], bench.AssertStatus(0).Rows.Select(row => $"{row[0]} {row[8]}"));
        return bench;
    }

    /// <summary>Asks for metrics as the ServiceMonitor tells Prometheus to.</summary>
    private async Task ScrapeAsync(Pod[] pods)
    {
        dynamic endpoint = api.Installed.Spec("ServiceMonitor")["endpoints"][0];
        dynamic tls = endpoint["tlsConfig"];
        foreach (Pod pod in pods)
        {
            using HttpClient http = ClientOf(
                $"{endpoint["scheme"]}://{pod.Address}:{pod.Port((string)endpoint["port"])}",
                (string)endpoint["authorization"]["credentials"]["name"],
                (string)tls["ca"]["secret"]["name"],
                (string)tls["serverName"]);
            string path = endpoint["path"];
            Assert.Contains("# TYPE tutti_", await http.GetStringAsync(path), StringComparison.Ordinal);
            http.DefaultRequestHeaders.Authorization = null;
            Assert.Equal(HttpStatusCode.Unauthorized, (await http.GetAsync(path)).StatusCode);
        }
    }

    /// <summary>A client that reaches the pod as through a forwarded port.</summary>
    private HttpClient ClientOf(Pod server, string tokenSecret) =>
        ClientOf($"https://{server.Address}:{server.Port("http")}", tokenSecret, "tutti-tls", "localhost");

    private HttpClient ClientOf(string address, string tokenSecret, string tlsSecret, string tlsName)
    {
        var trust = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
            CustomTrustStore = { X509Certificate2.CreateFromPem(api.Installed.Secret(tlsSecret, "ca.crt")) },
        };
        var tls = new SslClientAuthenticationOptions
        {
            CertificateChainPolicy = trust,
            RemoteCertificateValidationCallback = (_, certificate, _, errors) =>
                errors == SslPolicyErrors.RemoteCertificateNameMismatch
                && ((X509Certificate2)certificate!).MatchesHostname(tlsName),
        };
        return new(new SocketsHttpHandler { UseProxy = false, SslOptions = tls })
        {
            BaseAddress = new Uri(address),
            DefaultRequestHeaders = { Authorization = new("Bearer", api.Installed.Secret(tokenSecret)) },
        };
    }
}
