using System.Buffers.Binary;
using System.Text;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>The little of HTTP/2 (RFC 9113) that one request on a connection of its own needs.</summary>
internal static class Http2
{
    public const int HeaderBytes = 9;
    public const int DefaultWindow = 65_535;
    public const int DefaultFrameSize = 16_384;

    /// <summary>The number of the connection's only stream.</summary>
    public const int Stream = 1;

    public const byte Ack = 0x1;
    public const byte EndStream = 0x1;
    public const byte EndHeaders = 0x4;
    public const byte Padded = 0x8;

    public enum Kind : byte
    {
        Data = 0,
        Headers = 1,
        Reset = 3,
        Settings = 4,
        Ping = 6,
        GoAway = 7,
        WindowUpdate = 8,
        Continuation = 9,
    }

    public enum Setting : ushort
    {
        InitialWindowSize = 4,
        MaxFrameSize = 5,
    }

    public static void WriteHeader(Span<byte> target, int length, Kind kind, byte flags, int stream)
    {
        BinaryPrimitives.WriteInt32BigEndian(target, (length << 8) | (byte)kind);
        target[4] = flags;
        BinaryPrimitives.WriteInt32BigEndian(target[5..], stream);
    }

    public static (int Length, Kind Kind, byte Flags, int Stream) ReadHeader(ReadOnlySpan<byte> bytes) =>
        ((int)(BinaryPrimitives.ReadUInt32BigEndian(bytes) >> 8), (Kind)bytes[3], bytes[4], ReadNumber(bytes[5..]));

    /// <summary>Reads a number of 31 bits, which follows a reserved bit.</summary>
    public static int ReadNumber(ReadOnlySpan<byte> bytes) => BinaryPrimitives.ReadInt32BigEndian(bytes) & int.MaxValue;

    public static byte[] Frame(Kind kind, byte flags, int stream, ReadOnlySpan<byte> payload)
    {
        byte[] frame = [.. stackalloc byte[HeaderBytes], .. payload];
        WriteHeader(frame, payload.Length, kind, flags, stream);
        return frame;
    }

    /// <summary>Lets the peer send this much more, on the connection and on the stream.</summary>
    public static byte[] WindowUpdates(int bytes)
    {
        Span<byte> increment = stackalloc byte[sizeof(int)];
        BinaryPrimitives.WriteInt32BigEndian(increment, bytes);
        return [.. Frame(Kind.WindowUpdate, 0, 0, increment), .. Frame(Kind.WindowUpdate, 0, Stream, increment)];
    }

    /// <summary>All that a client sends before its request's body.</summary>
    public static byte[] Opening(params IEnumerable<(string Name, string Value)> headers)
    {
        // Headers are literals that enter no table, which is HPACK's simplest form.
        byte[] block =
            [.. headers.SelectMany(header => (byte[])[0, .. Literal(header.Name), .. Literal(header.Value)])];
        return
        [
            .. Connector.Http2Preface,
            .. Frame(Kind.Settings, 0, 0, []),
            .. Frame(Kind.Headers, EndHeaders, Stream, block),
        ];
    }

    private static byte[] Literal(string text)
    {
        const int Prefix = 127;
        byte[] bytes = Encoding.ASCII.GetBytes(text);
        Span<byte> length = stackalloc byte[1 + Varint.MaxBytes];
        int used = 1;
        length[0] = (byte)Math.Min(bytes.Length, Prefix);
        if (bytes.Length >= Prefix)
            Varint.Write(length, ref used, (ulong)(bytes.Length - Prefix));
        return [.. length[..used], .. bytes];
    }
}
