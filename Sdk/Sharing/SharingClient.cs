using System.Buffers.Binary;
using System.Net.Sockets;
using Microsoft.Win32.SafeHandles;
using Tutti.Runtime.Interop;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Sharing;

/// <summary>Shares memory with an agent on this host, as <c>Welcome</c> describes.</summary>
internal static class SharingClient
{
    private const int TimeoutMilliseconds = 5_000;

    public static MappedBlock? TryShareBuffer(Welcome agent, ulong handle, long bytes)
    {
        Span<byte> suffix = stackalloc byte[sizeof(ulong)];
        BinaryPrimitives.WriteUInt64LittleEndian(suffix, handle);
        (MappedBlock Block, Socket Socket)? shared = TryOffer(agent, suffix, bytes);
        shared?.Socket.Dispose();
        return shared?.Block;
    }

    public static (MappedBlock Block, Socket Socket)? TrySharePipe(Welcome agent) =>
        TryOffer(agent, [SharedPipe.Version], SharedPipe.Bytes);

    /// <summary>A container may have the agent's socket at another path than the agent does.</summary>
    private static string SocketOf(Welcome agent) =>
        Environment.GetEnvironmentVariable("TUTTI_SHARING_SOCKET") is { Length: > 0 } path ? path : agent.SharingSocket;

    private static (MappedBlock, Socket)? TryOffer(Welcome agent, ReadOnlySpan<byte> suffix, long bytes)
    {
        if (!Libc.IsAvailable || agent.SharingSocket.Length == 0)
            return null;

        Socket? socket = null;
        MappedBlock? block = null;
        try
        {
            socket = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified)
            {
                SendTimeout = TimeoutMilliseconds,
                ReceiveTimeout = TimeoutMilliseconds,
            };
            socket.Connect(SharingProtocol.EndPoint(SocketOf(agent)));
            using SafeFileHandle file = MappedBlock.CreateFile(bytes);
            block = MappedBlock.Map(file, bytes);
            DescriptorPassing.Send(socket, [.. agent.Ticket.Span, .. suffix], file);
            Span<byte> reply = [1];
            if (socket.Receive(reply) == 1 && reply[0] == 0)
                return (block, socket);
        }
        catch (Exception error) when (error is SocketException or IOException or ArgumentException)
        {
            // The agent is on another host, or a limit was met. The data can still be streamed.
        }

        block?.Release();
        socket?.Dispose();
        return null;
    }
}
