using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

/// <summary>How a C# program watches its agent. It fills this process's thread pool, so it runs alone.</summary>
[Collection(nameof(RunsAlone))]
[Trait("Speed", "Slow")]
public sealed class HeartbeatTests : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(3);

    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task A_program_with_a_full_thread_pool_keeps_a_living_agent_and_finds_a_frozen_one()
    {
        string server = await sandbox.Start("server --listen 127.0.0.1:0").ReadAsync("Server listening on (.*)");
        TestProcess[] agents = [StartAgent(server, "living"), StartAgent(server, "frozen")];
        Communicator[] ranks = await Task.WhenAll(agents.Select(JoinAloneAsync));
        (Communicator kept, Communicator lost) = (ranks[0], ranks[1]);

        await WithFullThreadPoolAsync(() =>
        {
            // This keeps the pool full for longer than the limit, which the living agent must outlast.
            Assert.False(SpinWait.SpinUntil(() => lost.Failure is not null, Limit / 2));
            agents[1].Send(Signal.Stop);
            Assert.True(SpinWait.SpinUntil(() => lost.Failure is not null, Wait.Limit));
        });

        Assert.Contains("silent for 3 s", lost.Failure!.Message);
        await kept.SumAsync();
    }

    private static async Task<Communicator> JoinAloneAsync(TestProcess agent)
    {
        string address = await agent.ReadAsync("listening on (.*)");
        TuttiClient client =
            await TuttiClient.ConnectAsync(address, new() { ConnectTimeout = Wait.Limit, HeartbeatLimit = Limit });
        return await client.JoinAsync(address, 0, 1);
    }

    private static Task WithFullThreadPoolAsync(Action action) => Task.Factory.StartNew(
        () =>
        {
            ThreadPool.GetMinThreads(out int minimum, out _);
            ThreadPool.GetMaxThreads(out int maximum, out int completions);
            int threads = Math.Max(minimum, Environment.ProcessorCount);
            var released = new TaskCompletionSource();
            Assert.True(ThreadPool.SetMaxThreads(threads, completions));
            try
            {
                for (int blocker = 0; blocker < 2 * threads + ThreadPool.ThreadCount; blocker++)
                    ThreadPool.QueueUserWorkItem(_ => released.Task.Wait());
                action();
            }
            finally
            {
                released.SetResult();
                ThreadPool.SetMaxThreads(maximum, completions);
            }
        },
        CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    private TestProcess StartAgent(string server, string name) =>
        sandbox.Start($"agent --server {server} --listen 127.0.0.1:0 --name {name}");
}
