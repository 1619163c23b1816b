using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.Tests.Harness;

/// <summary>A server and three agents, started as an operator would. The test itself plays the ranks.</summary>
public sealed class Cluster : IAsyncLifetime
{
    private readonly List<TuttiClient> clients = [];
    private readonly List<Communicator> communicators = [];

    public Sandbox Sandbox { get; } = new();

    public TestProcess ServerProcess { get; private set; } = null!;

    public TestProcess[] AgentProcesses { get; private set; } = [];

    public string Server { get; private set; } = "127.0.0.1:0";

    public string Rest { get; private set; } = "";

    public string[] Agents { get; private set; } = [];

    public async Task InitializeAsync()
    {
        await StartServerAsync();
        AgentProcesses =
        [
            .. Enumerable.Range(0, 3).Select(index =>
                Sandbox.Start(
                    $"agent --server {Server} --listen 127.0.0.1:0 --name agent-{index}")),
        ];
        Agents = await Task.WhenAll(AgentProcesses.Select(agent => agent.ReadAsync("listening on (.*)")));
    }

    public async Task DisposeAsync()
    {
        // Aborting first keeps a failure that a test has provoked from being thrown again.
        communicators.ForEach(communicator => communicator.Abort("the test is over"));
        Sandbox.Dispose();
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()))
            .WaitAsync(Wait.Limit)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>Starts the server or, when called again, restarts it with the same address and data.</summary>
    public async Task StartServerAsync()
    {
        ServerProcess = Sandbox.Start($"server --listen {Server} --http 127.0.0.1:0 --data state");
        Server = await ServerProcess.ReadAsync("Server listening on (.*)");
        Rest = await ServerProcess.ReadAsync("REST listening on (.*)");
    }

    public Task<TuttiClient> ConnectAsync(int agent) => ConnectWithinAsync(agent, Wait.Limit);

    public async Task<TuttiClient> ConnectWithinAsync(int agent, TimeSpan timeout)
    {
        TuttiClient client = await TuttiClient.ConnectAsync(Agents[agent], new() { ConnectTimeout = timeout });
        lock (clients)
            clients.Add(client);
        return client;
    }

    /// <summary>Joins through the agent with the rank's number. Calls time out only after an hour.</summary>
    public async Task<Communicator> JoinAsync(string name, int rank, int size, int? agent = null)
    {
        TuttiClient client = await ConnectAsync(agent ?? rank);
        var options = new JoinOptions { JoinTimeout = Wait.Limit, CallTimeout = TimeSpan.FromHours(1) };
        Communicator communicator = await client.JoinAsync(name, rank, size, options);
        lock (communicators)
            communicators.Add(communicator);
        return communicator;
    }

    public Task<Communicator[]> JoinAllAsync(string name) =>
        Task.WhenAll(Enumerable.Range(0, 3).Select(rank => JoinAsync(name, rank, 3)));

    /// <summary>Runs an operator's command, which must succeed, and gives its output.</summary>
    public async Task<string> OperateAsync(string words) =>
        (await Sandbox.RunAsync($"{words} --server {Server}")).AssertStatus(0).Output;

    public async Task<JsonNode> GetAsync(string path)
    {
        using HttpClient http = CreateHttpClient();
        return JsonNode.Parse(await http.GetStringAsync(path))!;
    }

    public HttpClient CreateHttpClient() => new(new SocketsHttpHandler { UseProxy = false })
    {
        BaseAddress = new Uri(Rest),
        DefaultRequestVersion = System.Net.HttpVersion.Version11,
        DefaultVersionPolicy = HttpVersionPolicy.RequestVersionExact,
    };
}
