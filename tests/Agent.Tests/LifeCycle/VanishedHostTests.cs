using System.Net;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using Grpc.Net.Client;
using Tutti.Agent.Sessions;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;
using Tutti.V1;

namespace Tutti.Agent.Tests.LifeCycle;

public sealed class VanishedHostTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(1);

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_program_whose_host_vanishes_loses_its_rank(bool hasDataUnderWay)
    {
        await using LocalCluster cluster =
            await LocalCluster.StartAsync(configure: agent => agent with { HeartbeatLimit = Limit });
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        await socket.ConnectAsync(IPEndPoint.Parse(cluster.Agents[0].Address));
        var http = new SocketsHttpHandler { UseProxy = false };
        http.ConnectCallback = (_, _) => new(new NetworkStream(socket));
        using var channel = GrpcChannel.ForAddress($"http://{cluster.Agents[0].Address}", new() { HttpHandler = http });
        using var far = new RankService.RankServiceClient(channel).Session();
        if (hasDataUnderWay)
            await far.RequestStream.WriteAsync(new() { Hello = new() { HeartbeatInterval = new() } });
        await far.RequestStream.WriteAsync(PlainSession.Join("job", rank: 1, size: 2));
        await using TuttiClient client = cluster.Agents[0].Connect();
        Communicator near = await client.JoinAsync("job", 0, 2).WaitAsync(SharedCluster.MaxWait);

        DropAllPackets(socket);

        TuttiException error = await Job.FailureOf(near.BarrierAsync());
        Assert.Equal((ErrorKind.RankLost, 1), (error.Kind, error.Culprits.Single().Rank));
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task A_paused_program_with_a_full_buffer_is_kept_until_its_host_vanishes()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        using var program = new Socket(SocketType.Stream, ProtocolType.Tcp);
        await program.ConnectAsync(listener.LocalEndpoint);
        using Socket agent = await listener.AcceptSocketAsync();
        var vanished = new TaskCompletionSource();
        using var watch = new HostWatch(agent, Limit, () => vanished.TrySetResult());
        Task<int> sending = agent.SendAsync(new byte[64 << 20]);

        // Only the passing of time can show that nothing happens.
        await Task.WhenAny(sending, vanished.Task, Task.Delay(6 * Limit));
        Assert.False(sending.IsCompleted || vanished.Task.IsCompleted);

        DropAllPackets(program);
        await vanished.Task.WaitAsync(2 * SharedCluster.MaxWait);
    }

    /// <summary>Gives a socket a filter that accepts nothing, so that not even its host answers.</summary>
    private static void DropAllPackets(Socket socket)
    {
        const int SocketLevel = 1, AttachFilter = 26;
        const ulong ReturnZero = 6;
        ulong[] program = GC.AllocateArray<ulong>(1, pinned: true);
        program[0] = ReturnZero;
        nint[] filter = [program.Length, Marshal.UnsafeAddrOfPinnedArrayElement(program, 0)];
        socket.SetRawSocketOption(SocketLevel, AttachFilter, MemoryMarshal.AsBytes(filter.AsSpan()));
        GC.KeepAlive(program);
    }
}
