using System.Net;
using System.Net.Sockets;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Opens a connection that will carry frames.</summary>
internal static class DataSocket
{
    private const int TcpLevel = 6;
    private const int CongestionControl = 13;
    private const int NotSentLowWater = 25;
    private const int MaxUnsentBytes = 128 << 10;

    public static Task<Socket> ConnectAsync(string host, int port, CancellationToken cancellation) =>
        Runtime.Networking.Tcp.ConnectAsync(host, port, OperatingSystem.IsLinux() ? Tune : null, cancellation);

    private static void Tune(Socket socket, IPAddress peer)
    {
        try
        {
            // Loopback has no bottleneck, so a system default that paces packets, such as BBR, only adds timers there.
            // Elsewhere, a more urgent frame cannot overtake bytes that wait in the kernel, so few may wait.
            if (IPAddress.IsLoopback(peer))
                socket.SetRawSocketOption(TcpLevel, CongestionControl, "reno"u8);
            else
                socket.SetRawSocketOption(TcpLevel, NotSentLowWater, BitConverter.GetBytes(MaxUnsentBytes));
        }
        catch (SocketException)
        {
            // A sandbox may lack these options, and the connection works without them.
        }
    }
}
