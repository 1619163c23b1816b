using System.Net;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class DrainTests : IAsyncLifetime, IDisposable
{
    private readonly Sandbox sandbox = new();
    private readonly HttpClient http = new(new SocketsHttpHandler { UseProxy = false });
    private string server = "";
    private TestProcess agent = null!;
    private TuttiClient? client;

    public async Task InitializeAsync() =>
        server = await sandbox.Start("server --listen 127.0.0.1:0").ReadAsync("listening on (.*)");

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose()
    {
        sandbox.Dispose();
        http.Dispose();
    }

    [Fact]
    public async Task After_SIGTERM_running_work_ends_and_new_work_is_refused()
    {
        Communicator[] ranks = await StartAsync("1h");
        Task<Communicator> waiting = client!.JoinAsync("waiting", 0, 2);
        Task<CallResult> begun = ranks[0].SumAsync();

        await TerminateAsync();

        Assert.Equal(HttpStatusCode.OK, (await http.GetAsync("/healthz")).StatusCode);
        Assert.Contains("stopping", (await waiting.FailsPromptlyAsync()).Message, StringComparison.Ordinal);
        Assert.Equal(ErrorKind.Unavailable, (await client.JoinAsync("late", 0, 1).FailsPromptlyAsync()).Kind);
        await Task.WhenAll(begun, ranks[1].SumAsync());
        await ranks.SumAsync();
        await client.DisposeAsync();
        (await agent.EndAsync()).AssertStatus(0);
    }

    [Theory]
    [InlineData("1s", Signal.None)]
    [InlineData("1h", Signal.Terminate)]
    public async Task The_deadline_or_a_second_signal_ends_the_wait(string drainTime, Signal second)
    {
        Communicator[] ranks = await StartAsync(drainTime);
        Task<CallResult> stuck = ranks[0].SumAsync();

        if (second == Signal.None)
            agent.Send(Signal.Terminate);
        else
            await TerminateAsync();

        (await agent.EndAsync(second)).AssertStatus(0);
        Assert.Contains("leaver", (await stuck.FailsPromptlyAsync()).Message, StringComparison.Ordinal);
    }

    private async Task<Communicator[]> StartAsync(string drainTime)
    {
        agent = sandbox.Start(
            $"agent --server {server} --listen 127.0.0.1:0 --http 127.0.0.1:0 --name leaver --drain-time {drainTime}");
        string address = await agent.ReadAsync("Agent .* listening on (.*)");
        http.BaseAddress = new Uri(await agent.ReadAsync("HTTP listening on (.*)"));
        client = await TuttiClient.ConnectAsync(address, new() { ConnectTimeout = Wait.Limit });
        return await Task.WhenAll(client.JoinAsync("job", 0, 2), client.JoinAsync("job", 1, 2));
    }

    private Task TerminateAsync()
    {
        agent.Send(Signal.Terminate);
        return Wait.UntilAsync(async () =>
            (await http.GetAsync("/readyz")).StatusCode == HttpStatusCode.ServiceUnavailable);
    }
}
