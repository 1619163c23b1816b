using System.Net;
using System.Net.Sockets;

namespace Tutti.Agent.Tests.Harness;

/// <summary>Passes loopback connections on, until it is shut or cut.</summary>
internal sealed class TcpProxy : IDisposable
{
    private readonly TcpListener listener;
    private readonly CancellationTokenSource cut = new();
    private volatile CancellationTokenSource? latest;
    private volatile bool isShut;

    public TcpProxy(string? target, string host = "127.0.0.1")
    {
        Target = target;
        listener = new TcpListener(IPAddress.Parse(host), 0);
        listener.Start();
        Address = listener.LocalEndpoint.ToString()!;
        _ = Task.Run(AcceptAsync);
    }

    public string Address { get; }

    /// <summary>While there is none, connections are dropped.</summary>
    public string? Target { get; set; }

    /// <summary>Drops every connection, now and later.</summary>
    public void Cut() => cut.Cancel();

    /// <summary>Drops the newest connection.</summary>
    public void CutOne() => latest!.Cancel();

    /// <summary>Swallows all from now on, as a frozen process would.</summary>
    public void Shut() => isShut = true;

    public void Dispose()
    {
        Cut();
        listener.Dispose();
    }

    private async Task AcceptAsync()
    {
        // Disposing of the listener ends the loop, as a broken connection ends its copying.
        while (true)
            _ = PassAsync(await listener.AcceptTcpClientAsync());
    }

    private async Task PassAsync(TcpClient accepted)
    {
        using TcpClient near = accepted, far = new() { NoDelay = true };
        if (Target is null)
            return;
        near.NoDelay = true;
        CancellationToken own = (latest = CancellationTokenSource.CreateLinkedTokenSource(cut.Token)).Token;
        await far.ConnectAsync(IPEndPoint.Parse(Target), own);
        await Task.WhenAny(CopyAsync(near, far, own), CopyAsync(far, near, own));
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
