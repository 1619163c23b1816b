using System.Buffers;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Transport.Resumption;

/// <summary>The receiving end of an <see cref="OutboundStream"/>. It hands each byte on once, and in order.</summary>
/// <remarks>
/// A connection that the sender has given up may still deliver bytes, even after its successor has. Both carry the same
/// stream, so whichever brings a byte second has it dropped.
/// </remarks>
/// <param name="onMessage">Takes the messages that come by gRPC.</param>
/// <param name="onFrame">Takes the frames that come bare, on a TCP link.</param>
internal sealed class InboundStream(MessageHandler onMessage, FrameHandler onFrame)
{
    private readonly Lock gate = new();
    private readonly TcpFrameDecoder decoder = new(onFrame);
    private readonly MessageHandler onMessage = onMessage;
    private long received;

    /// <summary>Whether a handler has thrown. Nobody knows then what was handled, so the stream must end.</summary>
    public bool IsBroken { get; private set; }

    /// <summary>Starts a connection at the first byte that has not arrived.</summary>
    /// <param name="onRead">Is told the connection's position, each time that it grows.</param>
    public Reader Open(Action<long> onRead) => new(this, Volatile.Read(ref received), onRead);

    /// <summary>One connection's place in the stream.</summary>
    internal sealed class Reader(InboundStream stream, long position, Action<long> onRead)
    {
        public long Position => Volatile.Read(ref position);

        public void TakeMessage(in ReadOnlySequence<byte> message)
        {
            lock (stream.gate)
            {
                if (Advance(OutboundStream.PrefixBytes + message.Length))
                    Handle(message, static (stream, message) => stream.onMessage(message));
            }
        }

        /// <summary>Lets a function fill a buffer with bare frames, and returns the count that it gives.</summary>
        public int TakeBytes(Func<Span<byte>, int> read)
        {
            lock (stream.gate)
            {
                // Bytes that have come before are read on their own, so that they can be dropped together.
                Span<byte> space = stream.decoder.Space;
                long repeated = stream.received - position;
                int count = read(repeated > 0 ? space[..(int)Math.Min(repeated, space.Length)] : space);
                if (count > 0 && Advance(count))
                    Handle(count, static (stream, count) => stream.decoder.Advance(count));
                return count;
            }
        }

        /// <summary>Returns false if the bytes have come before.</summary>
        private bool Advance(long count)
        {
            if (stream.IsBroken)
                throw new InvalidDataException("The stream has carried something that could not be handled.");
            bool isNew = position == stream.received;
            Volatile.Write(ref position, position + count);
            Volatile.Write(ref stream.received, Math.Max(stream.received, position));
            onRead(position);
            return isNew;
        }

        private void Handle<T>(T arrived, Action<InboundStream, T> handle)
        {
            try
            {
                handle(stream, arrived);
            }
            catch
            {
                stream.IsBroken = true;
                throw;
            }
        }
    }
}
