using System.Net;
using System.Net.Sockets;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.Win32.SafeHandles;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.Sdk.Sharing;
using Tutti.V1;

namespace Tutti.Agent.Tests.Guards;

/// <summary>Each test gives an agent bad input, while a job on that agent must stay unharmed.</summary>
[Collection(SharedCluster.Name)]
public sealed class StrayInputTests(SharedCluster cluster) : IAsyncLifetime
{
    private static readonly byte[] Nonsense = [.. Enumerable.Repeat((byte)0xFF, 64)];

    private Job bystander = null!;

    private static CallOptions AsPeer =>
        new([new(LinkSettings.IncarnationKey, "1")], DateTime.UtcNow + SharedCluster.MaxWait);

    private EmbeddedAgent Target => cluster.Agents[0];

    public async Task InitializeAsync() => bystander = await Job.StartAsync(cluster.Agents, 4);

    public async Task DisposeAsync()
    {
        await using (bystander)
            await bystander.AssertWorksAsync();
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public Task Garbage_on_the_gRPC_port_is_turned_away() =>
        AssertTurnedAwayAsync(IPEndPoint.Parse(Target.Address), Nonsense);

    [Theory, InlineData("tutti.v1.RankService", "Session"), InlineData("tutti.v1.PeerService", "Transfer")]
    public async Task A_malformed_message_ends_its_stream_as_an_invalid_argument(string service, string method)
    {
        using GrpcChannel channel = SharedCluster.Dial(Target.Address);
        Marshaller<byte[]> raw = Marshallers.Create(bytes => bytes, bytes => bytes);
        using AsyncDuplexStreamingCall<byte[], byte[]> call = channel.CreateCallInvoker()
            .AsyncDuplexStreamingCall(
                new Method<byte[], byte[]>(MethodType.DuplexStreaming, service, method, raw, raw), null, AsPeer);

        await call.RequestStream.WriteAsync(Nonsense);

        RpcException error =
            await Assert.ThrowsAsync<RpcException>(async () => await call.ResponseStream.ReadAllAsync().ToListAsync());
        Assert.Equal(StatusCode.InvalidArgument, error.StatusCode);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Garbage_on_the_direct_port_is_turned_away(bool afterToken)
    {
        using GrpcChannel channel = SharedCluster.Dial(Target.Address);
        using AsyncDuplexStreamingCall<TransferRequest, TransferResponse> call =
            new PeerService.PeerServiceClient(channel).Transfer(AsPeer);
        await call.ResponseStream.MoveNext();
        Pulse offer = call.ResponseStream.Current.Pulse;

        await AssertTurnedAwayAsync(
            new IPEndPoint(IPAddress.Loopback, (int)offer.LanePort),
            afterToken ? [.. offer.LaneToken, .. Nonsense] : Nonsense);
    }

    [Theory, InlineData(0), InlineData(24)]
    [Trait("Speed", "Slow")]
    public async Task Silence_or_garbage_on_the_sharing_socket_is_turned_away(int bytes)
    {
        using var session = new PlainSession(Target);

        await AssertTurnedAwayAsync(
            SharingProtocol.EndPoint((await GreetAsync(session)).SharingSocket), Nonsense[..bytes]);
    }

    [Fact]
    public async Task An_unsealed_file_is_refused_and_the_session_goes_on()
    {
        using var session = new PlainSession(Target);
        Welcome welcome = await GreetAsync(session);
        using var file = new SafeFileHandle(Libc.CreateMemoryFile("unsealed", 0), ownsHandle: true);
        RandomAccess.SetLength(file, 4096);
        using var socket = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        await socket.ConnectAsync(SharingProtocol.EndPoint(welcome.SharingSocket));
        byte[] reply = [0];

        DescriptorPassing.Send(socket, [.. welcome.Ticket, .. new byte[8]], file);

        await socket.ReceiveAsync(reply).WaitAsync(SharedCluster.MaxWait);
        Assert.Equal(1, reply[0]);
        Assert.NotNull((await session.AskAsync(new SessionRequest { Allocate = new() { Bytes = 1 } })).Done);
    }

    [Fact]
    public async Task Scribbling_on_a_shared_pipe_ends_only_that_session()
    {
        using var session = new PlainSession(Target);
        (MappedBlock block, Socket doorbell) = SharingClient.TrySharePipe(await GreetAsync(session))!.Value;
        using (doorbell)
        {
            new Random(1).NextBytes(block.Bytes.Span);
            doorbell.Send([1], SocketFlags.None, out _);
            block.Release();

            Assert.Equal(
                StatusCode.Cancelled, (await Assert.ThrowsAsync<RpcException>(() => session.AskAsync())).StatusCode);
        }
    }

    private static async Task<Welcome> GreetAsync(PlainSession session) =>
        (await session.AskAsync(new SessionRequest { Hello = new() })).Welcome;

    private static async Task AssertTurnedAwayAsync(EndPoint where, byte[] bytes)
    {
        using var socket = new Socket(where.AddressFamily, SocketType.Stream, ProtocolType.Unspecified);
        await socket.ConnectAsync(where);
        await socket.SendAsync(bytes);
        await using var stream = new NetworkStream(socket);

        Exception? ending =
            await Record.ExceptionAsync(() => stream.CopyToAsync(Stream.Null).WaitAsync(TimeSpan.FromSeconds(15)));

        Assert.True(ending is null or IOException, ending?.Message);
    }
}
