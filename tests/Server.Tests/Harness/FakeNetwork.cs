using Google.Protobuf.WellKnownTypes;

namespace Tutti.Server.Tests.Harness;

/// <summary>Plays agents that answer probes from a table of rates, and follow every change of plan.</summary>
internal sealed class FakeNetwork(TestCluster cluster, FakeAgent[] agents)
{
    /// <summary>The bytes a second from one agent to another, by their indexes. Null makes the probe fail.</summary>
    public Func<int, int, double?> Rate { get; set; } = (_, _) => 100e6;

    /// <summary>
    /// Whether the job uses every path, and heartbeats show how long data waits. If not, it uses a ring.
    /// </summary>
    public bool IsAllToAll { get; set; }

    public int Probes { get; private set; }

    public int MaxProbesAtOnce { get; private set; }

    public List<Plan> Offers { get; } = [];

    public Task<T> ServeAsync<T>(AsyncUnaryCall<T> call) => ServeAsync(call.ResponseAsync);

    public async Task<T> ServeAsync<T>(Task<T> call)
    {
        while (!call.IsCompleted)
            await StepAsync();
        return await call;
    }

    /// <summary>Lets seconds pass while a job sends data.</summary>
    public async Task RunJobAsync(int seconds, Func<bool>? until = null)
    {
        for (int second = 0; second < seconds && until?.Invoke() != true; second++)
        {
            foreach ((int index, FakeAgent agent) in agents.Index())
                await agent.SyncAsync(new() { Links = { Loads(index) } });
            cluster.Time.Advance(TimeSpan.FromSeconds(1));
            do
                await StepAsync();
            while (await cluster.Server.Plane.Loop.RunAsync(() => cluster.Server.Plane.DriftMonitor.IsProbing));
        }
    }

    private IEnumerable<LinkLoad> Loads(int from) => Enumerable.Range(1, IsAllToAll ? agents.Length - 1 : 1)
        .Select(distance => (from + distance) % agents.Length)
        .Select(to => new LinkLoad
        {
            Peer = agents[to].Name,
            Bytes = 4_000_000,
            Busy = IsAllToAll ? TimeSpan.FromSeconds(4e6 / Rate(from, to)!.Value).ToDuration() : null,
        });

    private async Task StepAsync()
    {
        foreach (FakeAgent agent in agents)
            await agent.SyncAsync();
        MaxProbesAtOnce = Math.Max(
            MaxProbesAtOnce, agents.Sum(agent => agent.Unread.Count(order => order.Probe is not null)));
        foreach ((int index, FakeAgent agent) in agents.Index())
        {
            switch (agent.Unread.FirstOrDefault())
            {
                case { Probe: not null }:
                    await AnswerAsync(index, await agent.ExpectAsync(order => order.Probe));
                    break;
                case { Prepare: not null }:
                    Plan plan = (await agent.AcceptPrepareAsync()).Plan;
                    if (index == 0)
                        Offers.Add(plan);
                    break;
                case { Cut: not null }:
                    await agent.CompleteCutAsync();
                    break;
            }
        }
    }

    private Task AnswerAsync(int from, ProbeOrder order)
    {
        Probes++;
        ProbeResult result = Rate(from, Array.FindIndex(agents, agent => agent.Name == order.Peer.Name)) is { } rate
            ? new() { Id = order.Id, BytesPerSecond = rate, Latency = new Duration { Nanos = 50_000 } }
            : new() { Id = order.Id, Error = new() { Message = "no route" } };
        return agents[from].SendAsync(new() { ProbeResult = result });
    }
}
