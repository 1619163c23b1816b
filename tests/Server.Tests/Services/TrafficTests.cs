namespace Tutti.Server.Tests.Services;

public sealed class TrafficTests : TestCluster
{
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);

    [Fact]
    public async Task Traffic_loads_each_link_of_its_route_in_its_own_direction()
    {
        FakeAgent[] agents = await AttachAsync(4);
        await Apply("topology", Samples.TwoRacks);
        await agents[0].SyncAsync(new() { Links = { new LinkLoad { Peer = "a1", Bytes = 1 << 30 } } });
        Time.Advance(2 * Second);

        await agents[0].SyncAsync(new()
        {
            Links =
            {
                new LinkLoad { Peer = "a1", Bytes = 200 },
                new LinkLoad { Peer = "a2", Bytes = 60 },
                new LinkLoad { Peer = "gone", Bytes = 8 },
            },
        });

        GetNetworkResponse network = await Admin.GetNetworkAsync(new());
        Assert.Equal("topology file", network.Source);
        Assert.Equal(["a0>left 130", "left>a2 30", "left>right 100", "right>a1 100"], Loads(network));
    }

    [Fact]
    public async Task Without_a_file_switches_are_named_by_labels_and_follow_the_agents()
    {
        Assert.Empty((await Admin.GetNetworkAsync(new())).Nodes);
        await NewAgent("a0", "east").AttachAsync();
        NodeInfo alone = (await Admin.GetNetworkAsync(new())).Nodes.Single();
        await NewAgent("a1", "east").AttachAsync();
        await NewAgent("a2", "west").AttachAsync();

        GetNetworkResponse network = await Admin.GetNetworkAsync(new());

        Assert.Equal(new NodeInfo { Name = "a0", Agents = { "a0" } }, alone);
        Assert.Equal(["core", "east", "west"], network.Nodes.Where(node => node.IsSwitch).Select(node => node.Name));
        Assert.Equal(["a0", "a1", "a2"], network.Nodes.SelectMany(node => node.Agents));
    }

    [Fact]
    public async Task A_communicator_has_the_pace_of_its_busiest_agent_until_that_falls_silent()
    {
        FakeAgent[] agents = await AttachAsync(2);
        ulong generation = (await StartAsync("job", agents)).Membership.Generation;
        Time.Advance(2 * Second);
        foreach ((FakeAgent agent, ulong bytes) in agents.Zip<FakeAgent, ulong>([800, 200]))
        {
            var load = new CommunicatorLoad { Generation = generation, Operations = 10, Bytes = bytes };
            await agent.SyncAsync(new() { Loads = { load } });
        }

        CommunicatorInfo busy = await InfoAsync("job");
        Time.Advance(4 * Second);

        Assert.Equal((5, 400), (busy.OperationsPerSecond, busy.BytesPerSecond));
        Assert.Equal(0, (await InfoAsync("job")).BytesPerSecond);
    }

    private static IEnumerable<string> Loads(GetNetworkResponse network) => network.Links
        .Where(link => link.LoadBytesPerSecond > 0)
        .Select(link =>
            $"{network.Nodes[(int)link.From].Name}>{network.Nodes[(int)link.To].Name} {link.LoadBytesPerSecond}")
        .Order(StringComparer.Ordinal);
}
