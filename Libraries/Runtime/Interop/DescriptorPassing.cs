using System.Net.Sockets;
using Microsoft.Win32.SafeHandles;

namespace Tutti.Runtime.Interop;

/// <summary>Passes a file descriptor over a Unix socket.</summary>
internal static unsafe class DescriptorPassing
{
    private const int SocketLevel = 1;
    private const int RightsType = 1;
    private const int NoSignal = 0x4000;
    private const int DoNotWait = 0x40;
    private const int CloseOnExec = 0x40000000;
    private const int OneDescriptorLength = 20;

    public static void Send(Socket socket, ReadOnlySpan<byte> data, SafeFileHandle file)
    {
        fixed (byte* start = data)
        {
            var vector = new Libc.IoVector { Start = start, Length = data.Length };
            var rights = new Libc.ControlMessage
            {
                Length = OneDescriptorLength,
                Level = SocketLevel,
                Type = RightsType,
                First = (int)file.DangerousGetHandle(),
            };
            Libc.MessageHeader message = HeaderFor(&vector, &rights);
            if (Libc.SendMessage(socket.SafeHandle, &message, NoSignal) != data.Length)
                throw Libc.LastError("sendmsg");
        }
    }

    /// <summary>Reads a message without blocking. The file is null unless exactly one came with it.</summary>
    public static int Receive(Socket socket, Span<byte> data, out SafeFileHandle? file)
    {
        fixed (byte* start = data)
        {
            var vector = new Libc.IoVector { Start = start, Length = data.Length };
            Libc.ControlMessage rights = default;
            Libc.MessageHeader message = HeaderFor(&vector, &rights);
            nint received = Libc.ReceiveMessage(socket.SafeHandle, &message, DoNotWait | CloseOnExec);
            if (received < 0)
                throw Libc.LastError("recvmsg");

            bool hasFile = rights is { Level: SocketLevel, Type: RightsType, Length: >= OneDescriptorLength };
            file = hasFile ? new SafeFileHandle(rights.First, ownsHandle: true) : null;
            if (hasFile && rights.Length > OneDescriptorLength)
            {
                new SafeFileHandle(rights.Second, ownsHandle: true).Dispose();
                file!.Dispose();
                file = null;
            }

            return (int)received;
        }
    }

    private static Libc.MessageHeader HeaderFor(Libc.IoVector* vector, Libc.ControlMessage* rights) =>
        new() { Vectors = vector, VectorCount = 1, Control = rights, ControlLength = sizeof(Libc.ControlMessage) };
}
