using System.Net;
using System.Net.Sockets;
using Networking = Tutti.Runtime.Networking;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Opens a connection to another agent.</summary>
internal static class DataSocket
{
    private const int TcpLevel = 6;
    private const int CongestionControl = 13;
    private const int NotSentLowWater = 25;
    private const int MaxUnsentBytes = 128 << 10;

    /// <summary>
    /// TCP waits ever longer before it repeats a lost request to connect, and so would miss the end of an outage.
    /// Staggered attempts that soon give way to new ones keep the gaps short.
    /// </summary>
    private const int MinAttempts = 4;

    private static readonly TimeSpan TimePerAttempt = TimeSpan.FromSeconds(0.5);

    /// <exception cref="SocketException">The name is unknown, or no address has answered in about 2 s.</exception>
    public static async Task<Socket> ConnectAsync(string host, int port, CancellationToken cancellation)
    {
        IPAddress[] found = await Networking.Tcp.ResolveAsync(host, cancellation);
        IPAddress[] attempts =
            [.. Enumerable.Range(0, Math.Max(found.Length, MinAttempts)).Select(index => found[index % found.Length])];
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        timeout.CancelAfter(attempts.Length * TimePerAttempt);
        try
        {
            return await Networking.Tcp.ConnectAsync(
                attempts, port, OperatingSystem.IsLinux() ? Tune : null, timeout.Token);
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            throw new SocketException((int)SocketError.TimedOut, "it did not answer");
        }
    }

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
