using System.Net;
using System.Net.Sockets;

namespace Tutti.Agent.Tests.Aggregation;

/// <summary>Stands in front of an aggregator, and passes its connections on until it is shut or cut.</summary>
internal sealed class Valve : IDisposable
{
    private readonly TcpListener listener = new(IPAddress.Loopback, 0);
    private readonly CancellationTokenSource cut = new();
    private readonly List<CancellationTokenSource> connections = [];
    private volatile bool isShut;

    public Valve()
    {
        listener.Start();
        Address = listener.LocalEndpoint.ToString()!;
        _ = Task.Run(AcceptAsync);
    }

    public string Address { get; }

    public string Target { get; set; } = "";

    /// <summary>Swallows all from now on, as a frozen process would.</summary>
    public void Shut() => isShut = true;

    /// <summary>Drops every connection, now and later.</summary>
    public void Cut() => cut.Cancel();

    public void CutOne()
    {
        lock (connections)
            connections[^1].Cancel();
    }

    public void Dispose()
    {
        Cut();
        listener.Dispose();
    }

    private async Task AcceptAsync()
    {
        while (true)
            _ = PassAsync(await listener.AcceptTcpClientAsync());
    }

    private async Task PassAsync(TcpClient accepted)
    {
        using TcpClient near = accepted, far = new() { NoDelay = true };
        var own = CancellationTokenSource.CreateLinkedTokenSource(cut.Token);
        lock (connections)
            connections.Add(own);
        near.NoDelay = true;
        await far.ConnectAsync(IPEndPoint.Parse(Target), own.Token);
        await Task.WhenAny(CopyAsync(near, far, own.Token), CopyAsync(far, near, own.Token));
    }

    private async Task CopyAsync(TcpClient from, TcpClient to, CancellationToken cancellation)
    {
        byte[] bytes = new byte[64 << 10];
        while (await from.GetStream().ReadAsync(bytes, cancellation) is > 0 and int count)
        {
            if (!isShut)
                await to.GetStream().WriteAsync(bytes.AsMemory(0, count), cancellation);
        }
    }
}
