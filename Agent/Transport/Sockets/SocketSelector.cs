using System.Net.Sockets;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Asks the system which sources' sockets are ready.</summary>
internal sealed class SocketSelector
{
    private readonly List<Socket> readable = [];
    private readonly List<Socket> writable = [];
    private readonly HashSet<Socket> ready = [];

    public IPolled[] Sources { get; private set; } = [];

    public bool IsReady(IPolled source) => ready.Contains(source.Socket);

    /// <summary>Waits until a source or the wake-up socket is ready. Without that socket, it does not wait.</summary>
    public SocketSelector Wait(IPolled[] sources, Socket? wakeUp)
    {
        Sources = sources;
        readable.Clear();
        writable.Clear();
        ready.Clear();
        if (wakeUp is not null)
            readable.Add(wakeUp);
        foreach (IPolled source in sources)
        {
            if (source.Awaits is { } mode)
                (mode == SelectMode.SelectRead ? readable : writable).Add(source.Socket);
        }

        try
        {
            if (readable.Count + writable.Count > 0)
                Socket.Select(readable, writable, checkError: null, wakeUp is null ? 0 : Timeout.Infinite);
            ready.UnionWith(readable);
            ready.UnionWith(writable);
            if (wakeUp is not null && ready.Contains(wakeUp))
                wakeUp.Receive(stackalloc byte[1], SocketFlags.None, out _);
        }
        catch (Exception error) when (error is ObjectDisposedException or SocketException)
        {
            // A source was closed meanwhile, and is gone from the next round.
        }

        return this;
    }
}
