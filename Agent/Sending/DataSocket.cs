using System.Net.Sockets;

namespace Tutti.Agent.Sending;

/// <summary>Dials a connection that will carry frames.</summary>
internal static class DataSocket
{
    private const int TcpLevel = 6;
    private const int NotSentLowWater = 25;

    public static async Task<Socket> ConnectAsync(string host, int port, CancellationToken cancellation)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            await socket.ConnectAsync(host, port, cancellation);

            // What waits in the kernel can no longer be overtaken by a more urgent frame, so let little wait there.
            if (OperatingSystem.IsLinux() && Tune.Get("LOWAT", 128) > 0)
                socket.SetRawSocketOption(TcpLevel, NotSentLowWater, BitConverter.GetBytes(Tune.Get("LOWAT", 128) << 10));
            return socket;
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }
}
