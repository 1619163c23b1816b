using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace Tutti.Tests.Harness;

/// <summary>Passes loopback connections on, and does to them what networks do.</summary>
public sealed class TcpProxy : IDisposable
{
    private readonly TcpListener listener;
    private readonly CancellationTokenSource cut = new();
    private readonly ConcurrentDictionary<long, CancellationTokenSource> open = [];
    private volatile CancellationTokenSource? latest;
    private long accepted;
    private long silentUpTo;

    public TcpProxy(string? target, string host = "127.0.0.1", int port = 0)
    {
        Target = target;
        listener = new TcpListener(IPAddress.Parse(host), port);
        listener.Start();
        Address = listener.LocalEndpoint.ToString()!;
        _ = Task.Run(AcceptAsync);
    }

    public string Address { get; }

    public int Port => IPEndPoint.Parse(Address).Port;

    /// <summary>While there is none, connections are dropped.</summary>
    public string? Target { get; set; }

    /// <summary>Each connection is reset once it has carried this many bytes one way.</summary>
    public long MaxBytes { get; set; } = long.MaxValue;

    /// <summary>One action for each open connection, which resets it.</summary>
    public IEnumerable<Action> Resets => open.Values.Select(connection => (Action)connection.Cancel);

    /// <summary>Drops every connection, now and later.</summary>
    public void Cut() => cut.Cancel();

    /// <summary>Drops the newest connection.</summary>
    public void CutOne() => latest!.Cancel();

    /// <summary>Swallows all from now on, as a frozen process would.</summary>
    public void Shut() => Volatile.Write(ref silentUpTo, long.MaxValue);

    /// <summary>Swallows all on the connections that are open, as a firewall that has forgotten them would.</summary>
    public void Forget() => Volatile.Write(ref silentUpTo, Volatile.Read(ref accepted));

    public void Dispose()
    {
        Cut();
        listener.Dispose();
    }

    private async Task AcceptAsync()
    {
        // Disposing of the listener ends the loop, as a broken connection ends its copying.
        while (true)
            _ = PassAsync(await listener.AcceptSocketAsync(), Interlocked.Increment(ref accepted));
    }

    private async Task PassAsync(Socket incoming, long number)
    {
        using Socket near = incoming, far = new(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        if (Target is null)
            return;
        near.NoDelay = true;
        CancellationTokenSource own = latest = CancellationTokenSource.CreateLinkedTokenSource(cut.Token);
        await far.ConnectAsync(IPEndPoint.Parse(Target), own.Token);
        open[number] = own;
        await Task.WhenAny(CopyAsync(near, far, number, own), CopyAsync(far, near, number, own));
        open.TryRemove(number, out _);
        if (own.IsCancellationRequested)
            near.LingerState = far.LingerState = new LingerOption(enable: true, seconds: 0);
    }

    private async Task CopyAsync(Socket from, Socket to, long number, CancellationTokenSource reset)
    {
        byte[] bytes = new byte[64 << 10];
        for (long total = 0; await from.ReceiveAsync(bytes, reset.Token) is > 0 and int count;)
        {
            if ((total += count) > MaxBytes)
                await reset.CancelAsync();
            else if (number > Volatile.Read(ref silentUpTo))
                await to.SendAsync(bytes.AsMemory(0, count), reset.Token);
        }
    }
}
