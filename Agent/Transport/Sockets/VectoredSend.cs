using System.Runtime.InteropServices;
using Tutti.Runtime.Interop;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Sends from two places in one system call, which .NET offers only for arrays.</summary>
internal static unsafe class VectoredSend
{
    private const int NoSignalAndNoWait = 0x4000 | 0x40;

    /// <summary>Returns the number of bytes sent, or 0 after any error. A plain send then finds the error.</summary>
    public static int TrySend(SafeHandle socket, ReadOnlySpan<byte> first, ReadOnlySpan<byte> second)
    {
        fixed (byte* head = first, tail = second)
        {
            Libc.IoVector* vectors = stackalloc Libc.IoVector[]
            {
                new() { Start = head, Length = first.Length },
                new() { Start = tail, Length = second.Length },
            };
            var message = new Libc.MessageHeader { Vectors = vectors, VectorCount = 2 };
            try
            {
                return (int)Math.Max(Libc.SendMessage(socket, &message, NoSignalAndNoWait), 0);
            }
            catch (ObjectDisposedException)
            {
                return 0;
            }
        }
    }
}
