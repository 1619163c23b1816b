using System.Net.Sockets;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Sessions;

/// <summary>Opens the Unix socket at which programs hand over their memory.</summary>
internal static class SharingSocket
{
    // Programs may run as any user, since a session's ticket is what admits them.
    private const UnixFileMode Everyone = UnixFileMode.UserRead | UnixFileMode.UserWrite
        | UnixFileMode.GroupRead | UnixFileMode.GroupWrite | UnixFileMode.OtherRead | UnixFileMode.OtherWrite;

    /// <param name="name">A path or, after "@", an abstract name. Disposing of the socket removes its file.</param>
    /// <exception cref="IOException">The name cannot be used.</exception>
    public static Socket Bind(string name)
    {
        Socket listener = Create();
        try
        {
            bool isFile = !name.StartsWith('@');
            UnixDomainSocketEndPoint endPoint = SharingProtocol.EndPoint(name);
            if (isFile && File.Exists(name))
                RemoveIfAbandoned(name, endPoint);
            listener.Bind(endPoint);
            if (isFile && OperatingSystem.IsLinux())
                File.SetUnixFileMode(name, Everyone);
            return listener;
        }
        catch (Exception error)
            when (error is SocketException or IOException or UnauthorizedAccessException or ArgumentException)
        {
            listener.Dispose();
            string cause = error switch
            {
                ArgumentException => "the path is longer than 107 bytes",
                SocketException { SocketErrorCode: SocketError.AddressNotAvailable } => "its folder does not exist",
                _ => error.Message.TrimEnd('.'),
            };
            throw new IOException(
                $"The agent cannot listen on {name}: {cause}. Choose another path with --sharing-socket.", error);
        }
    }

    private static Socket Create() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    /// <summary>An agent that was killed leaves its socket behind.</summary>
    private static void RemoveIfAbandoned(string path, UnixDomainSocketEndPoint endPoint)
    {
        if (!IsSocket(path))
            throw new IOException("a file that is no socket is in the way");

        using Socket caller = Create();
        caller.Blocking = false;
        try
        {
            caller.Connect(endPoint);
        }
        catch (SocketException error) when (error.SocketErrorCode == SocketError.ConnectionRefused)
        {
            File.Delete(path);
            return;
        }

        throw new IOException("another process is listening there");
    }

    /// <summary>.NET does not tell a file's type, but opening a socket fails in a way of its own.</summary>
    private static bool IsSocket(string path)
    {
        const int NoSuchDevice = 6;
        try
        {
            // With both kinds of access, a named pipe does not wait for its other end.
            File.OpenHandle(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite).Dispose();
            return false;
        }
        catch (IOException error)
        {
            return error.HResult == NoSuchDevice;
        }
    }
}
