using System.Buffers.Binary;
using Google.Protobuf;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>The calling end of a method of <c>PeerService</c>, on a connection of its own: ordinary gRPC.</summary>
/// <remarks>
/// HttpClient cuts a request into 16 KiB frames, copies each twice and hands it to another thread. Here a message
/// leaves in one frame and one system call, on the thread that has it.
/// </remarks>
/// <param name="incoming">What the peer sends.</param>
/// <param name="resume">Is called when that has given the request more bytes to write.</param>
internal sealed class GrpcRequest(Stream incoming, Action resume) : IByteSource
{
    private const int PrefixBytes = OutboundStream.PrefixBytes;
    private const int MaxReplies = 1024;

    private readonly Lock gate = new();

    // Acknowledgements and window updates, which go between the frames of data.
    private readonly Queue<byte[]> replies = new();
    private readonly List<byte> response = [];
    private readonly Http2Status status = new();
    private readonly byte[] dataHeader = new byte[Http2.HeaderBytes];
    private long connectionWindow = Http2.DefaultWindow;
    private long streamWindow = Http2.DefaultWindow;
    private int initialWindow = Http2.DefaultWindow;
    private int frameSize = Http2.DefaultFrameSize;
    private bool hasAnswered;

    /// <summary>The request's messages. There are none if a TCP link carries them.</summary>
    public OutboundStream? Body { get; set; }

    public bool HasBytes
    {
        get
        {
            lock (gate)
            {
                if (replies.Count > 0 || Allowed == 0)
                    return replies.Count > 0;
            }
            return Body is { HasBytes: true };
        }
    }

    private int Allowed => (int)Math.Clamp(Math.Min(connectionWindow, streamWindow), 0, frameSize);

    /// <summary>The bytes that open a connection and its request.</summary>
    /// <param name="address">The peer's address.</param>
    /// <param name="method">The method's path.</param>
    /// <param name="settings">Who calls.</param>
    /// <param name="resumed">The number of the stream to go on with; 0 for a new one.</param>
    /// <exception cref="IOException">The token cannot be used.</exception>
    public static byte[] Opening(Uri address, string method, LinkSettings settings, ulong resumed = 0) => Http2.Opening(
    [
        (":method", "POST"), (":scheme", address.Scheme), (":path", method),
        (":authority", settings.Credentials.AuthorityOf(address)),
        ("te", "trailers"), ("content-type", "application/grpc"),
        (LinkSettings.IncarnationKey, settings.CallerId),
        .. resumed != 0 ? new[] { (LinkSettings.ResumeKey, $"{resumed:x}") } : [],
        .. settings.Credentials.ReadAuthorization() is { } authorization ? new[] { (Token.Header, authorization) } : [],
    ]);

    /// <summary>Returns the next heartbeat. Nothing else ends a response but an error.</summary>
    public async Task<Pulse> ReadAsync(CancellationToken cancellation)
    {
        byte[] header = new byte[Http2.HeaderBytes];
        Pulse? pulse;
        while ((pulse = TakePulse()) is null)
        {
            if (await incoming.ReadAtLeastAsync(header, header.Length, false, cancellation) < header.Length)
                throw new IOException(hasAnswered ? "it closed the connection" : Connector.NoHttp2);
            hasAnswered = true;
            (int length, Http2.Kind kind, byte flags, int stream) = Http2.ReadHeader(header);
            byte[] payload = length <= Http2.DefaultFrameSize
                ? new byte[length]
                : throw new IOException("It does not speak HTTP/2.");
            await incoming.ReadExactlyAsync(payload, cancellation);
            if (status.Take(kind, flags, payload))
            {
                await status.CheckAsync();
                throw new IOException("it ended the stream");
            }

            lock (gate)
                OnFrame(kind, flags, stream, payload);
            if (HasBytes)
                resume();
        }

        return pulse;
    }

    public Piece Take()
    {
        int allowed;
        lock (gate)
        {
            if (replies.TryDequeue(out byte[]? reply))
                return new(reply);
            allowed = Allowed;
        }

        // Settings that lower the limits meanwhile do not count yet, since this frame goes before their reply.
        if (allowed == 0 || Body?.Take(allowed) is not { Count: > 0 } data)
            return default;
        lock (gate)
            (connectionWindow, streamWindow) = (connectionWindow - data.Count, streamWindow - data.Count);
        Http2.WriteHeader(dataHeader, data.Count, Http2.Kind.Data, 0, Http2.Stream);
        return new(dataHeader, data);
    }

    public void EndWrite(bool isBehind) => Body?.EndWrite(isBehind);

    private void OnFrame(Http2.Kind kind, byte flags, int stream, ReadOnlySpan<byte> payload)
    {
        switch (kind)
        {
            case Http2.Kind.Data when payload.Length > 0:
                int padding = (flags & Http2.Padded) == 0 ? -1 : Math.Min(payload[0], payload.Length - 1);
                response.AddRange(padding < 0 ? payload : payload[1..^padding]);
                replies.Enqueue(Http2.WindowUpdates(payload.Length));
                break;
            case Http2.Kind.WindowUpdate when payload.Length == sizeof(int):
                (stream == 0 ? ref connectionWindow : ref streamWindow) += Http2.ReadNumber(payload);
                break;
            case Http2.Kind.Settings when (flags & Http2.Ack) == 0:
                for (; payload.Length >= 6; payload = payload[6..])
                    Apply((Http2.Setting)BinaryPrimitives.ReadUInt16BigEndian(payload), Http2.ReadNumber(payload[2..]));
                replies.Enqueue(Http2.Frame(kind, Http2.Ack, 0, []));
                break;
            case Http2.Kind.Ping when (flags & Http2.Ack) == 0:
                replies.Enqueue(Http2.Frame(kind, Http2.Ack, 0, payload));
                break;
        }

        if (replies.Count > MaxReplies || response.Count > 2 * Http2.DefaultFrameSize)
            throw new IOException("It sends more than heartbeats.");
    }

    private void Apply(Http2.Setting setting, int value)
    {
        if (setting == Http2.Setting.MaxFrameSize)
            frameSize = Math.Clamp(value, Http2.DefaultFrameSize, (1 << 23) - 1);
        else if (setting == Http2.Setting.InitialWindowSize)
            (streamWindow, initialWindow) = (streamWindow + value - initialWindow, value);
    }

    private Pulse? TakePulse()
    {
        byte[] bytes = [.. response];
        long end = bytes.Length < PrefixBytes ? long.MaxValue : PrefixBytes + (long)Http2.ReadNumber(bytes.AsSpan(1));
        if (end > bytes.Length)
            return null;
        response.RemoveRange(0, (int)end);

        // The responses of both methods are alike on the wire.
        return TransferResponse.Parser.ParseFrom(ByteString.CopyFrom(bytes.AsSpan(PrefixBytes..(int)end))).Pulse
            ?? new Pulse();
    }
}
