using System.Net;
using System.Net.Sockets;

namespace Tutti.Cli.Launching;

/// <summary>
/// A loopback port for a process that is yet to start, so that others can be told its address at once.
/// </summary>
internal sealed class PortReservation : IDisposable
{
    private readonly Socket socket = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);

    /// <param name="preferred">The port to take if it is free. Otherwise, and for 0, the system picks one.</param>
    public PortReservation(int preferred)
    {
        try
        {
            socket.Bind(new IPEndPoint(IPAddress.Loopback, preferred));
        }
        catch (SocketException) when (preferred != 0)
        {
            socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        }

        Address = socket.LocalEndPoint!.ToString()!;

        // Linux lets a listener bind beside a socket that does not listen, and gives the port to nobody else meanwhile.
        if (!OperatingSystem.IsLinux())
            socket.Dispose();
    }

    public string Address { get; }

    public void Dispose() => socket.Dispose();
}
