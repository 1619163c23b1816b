using Tutti.Agent;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Collection(nameof(RunsAlone))]
[Trait("Speed", "Slow")]
public sealed class BusyProgramTests : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(2);

    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Theory]
    [InlineData(false), InlineData(true)]
    public async Task An_embedded_agent_and_its_peer_keep_each_other_while_the_thread_pool_is_full(bool tls)
    {
        string? ca = tls ? sandbox.PathOf("ca.crt") : null;
        if (ca is not null)
        {
            var authority = new Authority();
            authority.Issue("127.0.0.1", sandbox.PathOf("tls.crt"), sandbox.PathOf("tls.key"));
            File.WriteAllText(sandbox.Variables["TUTTI_TLS_CA"] = ca, authority.Pem);
        }

        string listen = $"--listen 127.0.0.1:0{(tls ? " --tls-cert tls.crt --tls-key tls.key" : "")}";
        string server = await sandbox.Start($"server {listen}").ReadAsync("listening on (.*)");
        string peer = await sandbox.Start($"agent --server {server} --heartbeat-limit {Limit.Seconds}s {listen}")
            .ReadAsync("listening on (.*)");
        await using EmbeddedAgent agent = await EmbeddedAgent.StartAsync(new()
        {
            Server = server,
            HeartbeatLimit = Limit,
            TlsCa = ca,
            TlsCert = tls ? sandbox.PathOf("tls.crt") : null,
            TlsKey = tls ? sandbox.PathOf("tls.key") : null,
        });
        await using TuttiClient near = agent.Connect();
        await using TuttiClient far = await TuttiClient.ConnectAsync(peer, new() { TlsCa = ca });
        Communicator[] job = await Task.WhenAll(near.JoinAsync("job", 0, 2), far.JoinAsync("job", 1, 2));
        await job.SumAsync();

        await FillThreadPoolAsync(1.5 * Limit);

        await job.SumAsync();
    }

    private static Task FillThreadPoolAsync(TimeSpan time)
    {
        long end = Environment.TickCount64 + (long)time.TotalMilliseconds;
        return Task.WhenAll(Enumerable.Range(0, 1000).Select(_ => Task.Factory.StartNew(
            () => Thread.Sleep((int)Math.Max(end - Environment.TickCount64, 0)),
            CancellationToken.None, TaskCreationOptions.PreferFairness, TaskScheduler.Default)));
    }
}
