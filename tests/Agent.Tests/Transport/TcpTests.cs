using System.Net;
using System.Net.Sockets;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Networking;

namespace Tutti.Agent.Tests.Transport;

public sealed class TcpTests : IDisposable
{
    private static readonly IPAddress[] Addresses = [IPAddress.Parse("127.0.0.21"), IPAddress.Parse("127.0.0.22")];

    private readonly CancellationTokenSource timeout = new(SharedCluster.MaxWait);
    private readonly Socket first = NewSocket(), second = NewSocket();
    private readonly int port;

    public TcpTests()
    {
        first.Bind(new IPEndPoint(Addresses[0], 0));
        port = ((IPEndPoint)first.LocalEndPoint!).Port;
        second.Bind(new IPEndPoint(Addresses[1], port));
    }

    public void Dispose() => Array.ForEach<IDisposable>([first, second, timeout], each => each.Dispose());

    [Fact]
    public async Task A_tuned_socket_passes_over_an_address_that_refuses()
    {
        second.Listen();

        using Socket socket = await Tcp.ConnectAsync(Addresses, port, (each, _) => each.Ttl = 7, timeout.Token);

        Assert.Equal((second.LocalEndPoint, 7), (socket.RemoteEndPoint, socket.Ttl));
    }

    [Fact]
    public async Task An_address_that_never_answers_does_not_hide_the_next()
    {
        // Linux drops the packets for a listener whose queue is full.
        first.Listen(backlog: 0);
        using Socket filler = NewSocket();
        await filler.ConnectAsync(first.LocalEndPoint!, timeout.Token);
        Assert.True(first.Poll(SharedCluster.MaxWait, SelectMode.SelectRead));
        second.Listen();

        using Socket socket = await Tcp.ConnectAsync(Addresses, port, tune: null, timeout.Token);

        Assert.Equal(second.LocalEndPoint, socket.RemoteEndPoint);
    }

    [Fact]
    public async Task If_every_address_refuses_the_error_says_so()
    {
        SocketException error =
            await Assert.ThrowsAsync<SocketException>(() => Tcp.ConnectAsync(Addresses, port, null, timeout.Token));

        Assert.Equal(SocketError.ConnectionRefused, error.SocketErrorCode);
    }

    [Fact]
    public async Task A_link_reaches_a_peer_at_the_last_address_of_its_name()
    {
        IPAddress[] all = await Dns.GetHostAddressesAsync("localhost");
        using var peer = new TcpListener(all[^1], 0);
        peer.Start();

        using Socket socket =
            await DataSocket.ConnectAsync("localhost", ((IPEndPoint)peer.LocalEndpoint).Port, timeout.Token);

        Assert.Equal(peer.LocalEndpoint, socket.RemoteEndPoint);
    }

    private static Socket NewSocket() => new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
}
