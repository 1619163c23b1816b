using System.Buffers.Binary;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Resumption;

/// <summary>The sending end of a stream of bytes that outlives its connections. Bytes are numbered from 0.</summary>
/// <remarks>
/// A message is copied here when a connection has room for it, so a stalled peer holds no rank's buffer. A new
/// connection begins at the byte that the <see cref="InboundStream"/> says it needs next.
/// </remarks>
internal sealed class OutboundStream(IMessageSource messages, LinkMeter? meter, int window = OutboundStream.Window)
    : IByteSource
{
    /// <summary>With this many bytes unacknowledged, no further message is taken.</summary>
    public const int Window = 32 << 20;

    /// <summary>gRPC puts a flag and a length in front of each message.</summary>
    public const int PrefixBytes = 5;

    private readonly Lock gate = new();
    private readonly ReplayBuffer buffer = new(window);
    private ulong present;
    private long position;
    private int gathered;

    /// <summary>Whether messages go without gRPC's prefix, as on a TCP link. Set before the first is taken.</summary>
    public bool IsBare { get; set; }

    /// <summary>Whether the peer has every message.</summary>
    public bool IsDelivered => !messages.HasWaiting && buffer.Acknowledged == buffer.End;

    public bool HasBytes => Volatile.Read(ref position) < buffer.End || (messages.HasWaiting && !buffer.IsFull);

    Piece IByteSource.Take() => new(Take(int.MaxValue));

    /// <summary>The next bytes, which stay as they are until they are acknowledged.</summary>
    /// <exception cref="LinkLostException">A message could not be written.</exception>
    public ArraySegment<byte> Take(int limit)
    {
        if (position == buffer.End && (buffer.IsFull || !TryAppend()))
            return ArraySegment<byte>.Empty;
        ArraySegment<byte> bytes = buffer.Read(position);
        bytes = bytes[..Math.Min(bytes.Count, limit)];
        Volatile.Write(ref position, position + bytes.Count);
        return bytes;
    }

    public void EndWrite(bool isBehind)
    {
        messages.End();
        meter?.Record(gathered, isBusy: isBehind || position < buffer.End || messages.HasWaiting);
        gathered = 0;
    }

    /// <summary>Takes the peer's word for how far it has read a connection. Only the present one counts.</summary>
    /// <remarks>An older one may have got further, but this one must still write those bytes.</remarks>
    /// <returns>Whether that has freed any bytes.</returns>
    /// <exception cref="LinkLostException">The peer cannot have read so far.</exception>
    public bool Acknowledge(ulong connection, long received)
    {
        lock (gate)
        {
            if (connection != present || received <= buffer.Acknowledged)
                return false;
            buffer.Acknowledge(received <= Volatile.Read(ref position) ? received : throw Miscounted(received));
            return true;
        }
    }

    /// <summary>Goes back to where a new connection begins. Nothing may write to the old one any more.</summary>
    /// <returns>False if the old connection has got further since, and those bytes are gone.</returns>
    /// <exception cref="LinkLostException">The peer cannot have read so far.</exception>
    public bool TryRewind(ulong connection, long received)
    {
        lock (gate)
        {
            if (received < 0 || received > buffer.End)
                throw Miscounted(received);
            if (received < buffer.Acknowledged)
                return false;
            (present, position) = (connection, received);
            buffer.Acknowledge(received);
            return true;
        }
    }

    private LinkLostException Miscounted(long received) =>
        new($"broke: its other end claims to have read {received} bytes of {buffer.End}");

    private bool TryAppend()
    {
        try
        {
            if (!messages.Gather())
                return false;
            int prefix = IsBare ? 0 : PrefixBytes;
            Span<byte> room = buffer.Append(prefix + (gathered = messages.Length));
            if (!IsBare)
            {
                room[0] = 0;
                BinaryPrimitives.WriteInt32BigEndian(room[1..], gathered);
            }
            messages.WriteTo(room[prefix..]);
            return true;
        }
        catch (Exception fault)
        {
            throw new LinkLostException($"broke: this agent {Faults.Describe(fault)}", fault);
        }
    }
}
