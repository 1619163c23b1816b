using System.Net.Sockets;
using System.Runtime.InteropServices;

namespace Tutti.Agent.Sessions;

/// <summary>Notices that the host at the other end of a connection has vanished without a packet.</summary>
/// <remarks>
/// It goes by TCP's acknowledgements, which a host sends for a paused program too. Keepalive covers an idle connection,
/// but not one with data under way, which Linux retransmits for a quarter of an hour. TCP_USER_TIMEOUT would shorten
/// that, but would also cut off a paused program whose buffer is full. So the watch reads TCP's own counts.
/// </remarks>
internal sealed class HostWatch : IDisposable
{
    private const int MaxProbeSeconds = 30, MaxProbes = 127;

    // These are Linux's option TCP_INFO, and the places of tcpi_retransmits, tcpi_probes and tcpi_last_ack_recv in it.
    private const int TcpInfo = 11, Retransmits = 2, Probes = 3, MillisecondsSinceAck = 56;

    private readonly Socket socket;
    private readonly TimeSpan limit;
    private readonly Timer? timer;

    /// <param name="socket">A TCP connection.</param>
    /// <param name="heartbeatLimit">
    /// An outage that is shorter is survived. TCP doubles its pauses, so the watch waits twice as long.
    /// </param>
    /// <param name="vanished">Called, perhaps repeatedly, unless TCP ends the connection first.</param>
    public HostWatch(Socket socket, TimeSpan heartbeatLimit, Action vanished)
    {
        (this.socket, limit) = (socket, 2 * heartbeatLimit);
        int seconds = (int)Math.Clamp(heartbeatLimit.TotalSeconds / 2, 1, MaxProbeSeconds);
        int probes = (int)Math.Clamp(Math.Ceiling(limit.TotalSeconds / seconds) - 1, 2, MaxProbes);
        try
        {
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, seconds);
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval, seconds);
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveRetryCount, probes);
            socket.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // The connection has broken already, and its reader learns so.
        }

        if (OperatingSystem.IsLinux())
            timer = new Timer(_ => Check(vanished), null, TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(1));
    }

    public void Dispose() => timer?.Dispose();

    private void Check(Action vanished)
    {
        Span<byte> info = stackalloc byte[MillisecondsSinceAck + sizeof(uint)];
        try
        {
            socket.GetRawSocketOption((int)SocketOptionLevel.Tcp, TcpInfo, info);

            // Probes of a full buffer come minutes apart, so silence counts only if several have gone unanswered.
            if (Math.Max(info[Retransmits], info[Probes]) >= 2
                && MemoryMarshal.Read<uint>(info[MillisecondsSinceAck..]) >= limit.TotalMilliseconds)
                vanished();
        }
        catch (Exception error) when (error is SocketException or ObjectDisposedException)
        {
            // The session has just ended.
        }
    }
}
