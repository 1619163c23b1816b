using System.Net;
using System.Net.Sockets;

namespace Tutti.Agent.Tests.Harness;

/// <summary>Passes loopback connections on, until it is cut.</summary>
internal sealed class Relay : IDisposable
{
    private readonly TcpListener listener;
    private readonly CancellationTokenSource cut = new();

    public Relay(string? target, string host = "127.0.0.1")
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
        await far.ConnectAsync(IPEndPoint.Parse(Target), cut.Token);
        await Task.WhenAny(
            near.GetStream().CopyToAsync(far.GetStream(), cut.Token),
            far.GetStream().CopyToAsync(near.GetStream(), cut.Token));
    }
}
