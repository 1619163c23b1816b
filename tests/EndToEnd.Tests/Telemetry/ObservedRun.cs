using System.Net.Http.Json;
using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests.Telemetry;

[CollectionDefinition(nameof(ObservedRun))]
public sealed class ObservedRunTests : ICollectionFixture<ObservedRun>;

/// <summary>
/// A server and two agents that work, fail and stall once, and the telemetry of that. Rank i is on agent i, and
/// every rank is of the tenant "red".
/// </summary>
public sealed class ObservedRun : IAsyncLifetime
{
    /// <summary>A name that would break careless JSON, and must never become a label.</summary>
    internal const string Job = "job \"1\" {x}\\";

    private readonly List<TuttiClient> clients = [];
    private readonly List<Communicator> joined = [];
    private readonly string[] http = new string[3];

    internal string ServerMetrics { get; private set; } = "";

    /// <summary>Agent 0's metrics during the stall.</summary>
    internal string AgentMetrics { get; private set; } = "";

    /// <summary>Agent 0's answers to its probes after the server had stopped.</summary>
    internal (string Health, string Readiness) AgentAlone { get; private set; }

    internal JsonNode JobTrace { get; private set; } = null!;

    internal JsonNode TraceDuringStall { get; private set; } = null!;

    /// <summary>The trace of all communicators, fetched over REST.</summary>
    internal JsonNode TraceAfterStall { get; private set; } = null!;

    internal JsonNode TraceForAnotherTenant { get; private set; } = null!;

    internal JsonNode[] ServerLog { get; private set; } = [];

    internal JsonNode[] AgentLog { get; private set; } = [];

    internal Span[] Spans { get; private set; } = [];

    public async Task InitializeAsync()
    {
        await using var collector = new Collector();
        using var sandbox = new Sandbox();
        sandbox.Variables["OTEL_EXPORTER_OTLP_ENDPOINT"] = await collector.StartAsync();
        sandbox.Variables["TUTTI_LOG_FORMAT"] = "json";
        sandbox.Variables["TUTTI_LISTEN"] = sandbox.Variables["TUTTI_HTTP"] = "127.0.0.1:0";
        await File.WriteAllTextAsync(sandbox.PathOf("tokens.yaml"), $$"""
            version: 1
            tokens:
              - {name: agent, role: agent, token: {{TokenOf("agent")}} }
              - {name: admin, role: admin, token: {{TokenOf("admin")}} }
              - {name: red, role: tenant, tenant: red, token: {{TokenOf("red")}} }
              - {name: blue, role: tenant, tenant: blue, token: {{TokenOf("blue")}} }
            """);
        TestProcess serverProcess = sandbox.Start("server --tokens tokens.yaml");
        sandbox.Variables["TUTTI_TOKEN"] = TokenOf("agent");
        sandbox.Variables["TUTTI_SERVER"] = await serverProcess.ReadAsync("Server listening on (.*)");
        http[2] = await serverProcess.ReadAsync("listening on (.*)");
        TestProcess[] agents = [sandbox.Start("agent --name agent-0"), sandbox.Start("agent --name agent-1")];
        foreach ((int index, TestProcess agent) in agents.Index())
        {
            var options = new ConnectOptions { ConnectTimeout = Wait.Limit, Token = TokenOf("red") };
            clients.Add(await TuttiClient.ConnectAsync(await agent.ReadAsync("listening on (.*)"), options));
            http[index] = await agent.ReadAsync("HTTP listening on (.*)");
        }

        Communicator[] stuck = await JoinAsync("stuck");
        Task waiting = stuck[0].BarrierAsync();
        await WorkAsync();
        await FailAsync();
        JobTrace = await ExportAsync(sandbox, Job);
        await Wait.UntilAsync(async () => (AgentMetrics = await GetAsync(0, "/metrics")).Contains("_stalls_total"));
        await Wait.UntilAsync(async () => (ServerMetrics = await GetAsync(2, "/metrics")).Contains("\"waiting\""));
        TraceDuringStall = await ExportAsync(sandbox, "stuck");
        await Task.WhenAll(waiting, stuck[1].BarrierAsync()).WaitAsync(Wait.Limit);
        TraceAfterStall = JsonNode.Parse(await GetAsync(2, "/v1/trace"))!;
        TraceForAnotherTenant = JsonNode.Parse(await GetAsync(2, "/v1/trace", caller: "blue"))!;

        ServerLog = await StopAsync(serverProcess);
        await Wait.UntilAsync(async () => (await GetAsync(0, "/metrics")).Contains("_attached{} 0"));
        AgentAlone = (await GetAsync(0, "/healthz"), await GetAsync(0, "/readyz"));
        await Task.WhenAll(joined.Select(rank => rank.DisposeAsync().AsTask())).WaitAsync(Wait.Limit);
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask())).WaitAsync(Wait.Limit);
        AgentLog = (await Task.WhenAll(agents.Select(StopAsync)))[0];
        Spans = [.. collector.Spans];
    }

    public Task DisposeAsync() => Task.CompletedTask;

    private static async Task<JsonNode[]> StopAsync(TestProcess process) =>
    [
        .. (await process.EndAsync(Signal.Terminate)).AssertStatus(0).Errors
            .Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => JsonNode.Parse(line)!),
    ];

    private static async Task<JsonNode> ExportAsync(Sandbox sandbox, string name)
    {
        sandbox.Variables["TUTTI_TOKEN"] = TokenOf("red");
        (await sandbox.RunAsync("trace --out trace.json", name)).AssertStatus(0);
        return JsonNode.Parse(await File.ReadAllTextAsync(sandbox.PathOf("trace.json")))!;
    }

    private static string TokenOf(string caller) => $"the-test-token-of-{caller}";

    private static HttpClient CreateHttpClient(string caller) => new(new SocketsHttpHandler { UseProxy = false })
    {
        DefaultRequestHeaders = { Authorization = new("Bearer", TokenOf(caller)) },
    };

    /// <summary>Two allreduces of 4,000 bytes, a change to the ring, one more, and two messages at once.</summary>
    private async Task WorkAsync()
    {
        Communicator[] ranks = await JoinAsync(Job);
        await ranks.SumAsync();
        await ranks.SumAsync();
        using HttpClient client = CreateHttpClient("admin");
        using HttpResponseMessage changed = await client.PostAsJsonAsync(
            $"{http[2]}/v1/communicator/reconfigure", new { name = Job, collective = "allreduce", algorithm = "ring" });
        changed.EnsureSuccessStatusCode();
        await ranks.SumAsync();
        await Task.WhenAll(
            ranks[1].ReceiveAsync(new byte[7], source: 0, tag: 1),
            ranks[1].ReceiveAsync(new byte[9], source: 0, tag: 2),
            ranks[0].SendAsync(new byte[7], destination: 1, tag: 1),
            ranks[0].SendAsync(new byte[9], destination: 1, tag: 2))
            .WaitAsync(Wait.Limit);
    }

    /// <summary>Rank 1 misses a deadline, a rank is taken twice, and its holder waits on.</summary>
    private async Task FailAsync()
    {
        var options = new JoinOptions { CallTimeout = TimeSpan.FromMilliseconds(100) };
        Communicator[] ranks = await Task.WhenAll(
            clients.Select((client, rank) => client.JoinAsync("doomed", rank, 2, options))).WaitAsync(Wait.Limit);
        await Assert.ThrowsAsync<TuttiException>(() => ranks[0].BarrierAsync().WaitAsync(Wait.Limit));
        Array.ForEach(ranks, rank => rank.Abort("it has failed"));
        await Task.WhenAny(clients.Select(client => client.JoinAsync("lonely", rank: 0, size: 2)))
            .WaitAsync(Wait.Limit);
    }

    private async Task<Communicator[]> JoinAsync(string name)
    {
        Communicator[] ranks = await Task.WhenAll(clients.Select((client, rank) => client.JoinAsync(name, rank, 2)))
            .WaitAsync(Wait.Limit);
        joined.AddRange(ranks);
        return ranks;
    }

    private async Task<string> GetAsync(int process, string path, string caller = "admin")
    {
        using HttpClient client = CreateHttpClient(caller);
        return await client.GetStringAsync(http[process] + path);
    }
}
