using System.Buffers.Binary;
using System.Net.Sockets;
using Google.Protobuf;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>The calling end of <c>PeerService.Transfer</c>, in cleartext: ordinary gRPC on the wire.</summary>
/// <remarks>
/// HttpClient cuts a request into 16 KiB frames, copies each twice and hands it to another thread. Here a batch is
/// copied once, and leaves in one frame and one system call, on the thread that has it.
/// </remarks>
internal sealed class GrpcSender : SocketSender, IPeerStream
{
    private const int PrefixBytes = 5;
    private const int MaxReplies = 1024;

    private readonly Lock gate = new();

    // Acknowledgements and window updates, which go between the frames of data.
    private readonly Queue<byte[]> replies = new();
    private readonly List<byte> response = [];
    private readonly Http2Status status = new();
    private readonly BufferedStream incoming;

    // The rest of the gRPC message, after room for an HTTP/2 frame's header.
    private Memory<byte> message;
    private long connectionWindow = Http2.DefaultWindow;
    private long streamWindow = Http2.DefaultWindow;
    private int initialWindow = Http2.DefaultWindow;
    private int frameSize = Http2.DefaultFrameSize;
    private volatile bool started;
    private long sent;

    private GrpcSender(Socket socket, SenderContext context)
        : base(socket, context) => incoming = new BufferedStream(new NetworkStream(socket));

    public override long Sent => Volatile.Read(ref sent);

    protected override int Headroom => Http2.HeaderBytes + PrefixBytes;

    protected override bool HoldsBatch => message.Length > Http2.HeaderBytes;

    protected override bool HasPiece
    {
        get
        {
            lock (gate)
                return replies.Count > 0 || Allowed > 0;
        }
    }

    private int Allowed => (int)Math.Min(
        Math.Min(message.Length - Http2.HeaderBytes, frameSize), Math.Min(connectionWindow, streamWindow));

    /// <summary>The bytes that open a connection and its stream.</summary>
    /// <exception cref="IOException">The token cannot be used.</exception>
    public static byte[] Opening(Uri address, LinkSettings settings) => Http2.Opening(
    [
        (":method", "POST"), (":scheme", address.Scheme), (":path", $"/{PeerService.Descriptor.FullName}/Transfer"),
        (":authority", address.Authority), ("te", "trailers"), ("content-type", "application/grpc"),
        (LinkSettings.IncarnationKey, settings.CallerId),
        .. settings.Credentials.ReadAuthorization() is { } authorization ? new[] { (Token.Header, authorization) } : [],
    ]);

    public static async ValueTask<GrpcSender> ConnectAsync(
        Uri address, LinkSettings settings, Func<LinkSettings, CancellationToken, Task<Socket>> connect,
        SenderContext context, CancellationToken cancellation)
    {
        byte[] opening = Opening(address, settings);
        var sender = new GrpcSender(await connect(settings, cancellation), context);
        try
        {
            await sender.Socket.SendAsync(opening, cancellation);
            return sender;
        }
        catch
        {
            sender.Dispose();
            throw;
        }
    }

    public override void Start()
    {
        started = true;
        base.Start();
    }

    public async Task<Pulse?> ReadAsync()
    {
        byte[] header = new byte[Http2.HeaderBytes];
        Pulse? pulse;
        while ((pulse = TakePulse()) is null)
        {
            if (await incoming.ReadAtLeastAsync(header, header.Length, throwOnEndOfStream: false) < header.Length)
                return null;
            (int length, Http2.Kind kind, byte flags, int stream) = Http2.ReadHeader(header);
            byte[] payload = length <= Http2.DefaultFrameSize
                ? new byte[length]
                : throw new IOException("It does not speak HTTP/2.");
            await incoming.ReadExactlyAsync(payload);
            if (status.Take(kind, flags, payload))
            {
                await status.CheckAsync();
                return null;
            }

            lock (gate)
                Take(kind, flags, stream, payload);
            if (started)
                Resume();
        }

        return pulse;
    }

    protected override void Wrap(Memory<byte> batch)
    {
        batch.Span[Http2.HeaderBytes] = 0;
        BinaryPrimitives.WriteInt32BigEndian(batch.Span[(Http2.HeaderBytes + 1)..], batch.Length - Headroom);
        lock (gate)
            message = batch;
        Volatile.Write(ref sent, sent + 1);
    }

    protected override ReadOnlyMemory<byte> NextPiece()
    {
        lock (gate)
        {
            if (replies.TryDequeue(out byte[]? reply))
                return reply;
            if (Allowed is not (> 0 and int length))
                return default;

            // A later frame's header overwrites bytes that have gone.
            Memory<byte> frame = message[..(Http2.HeaderBytes + length)];
            Http2.WriteHeader(frame.Span, length, Http2.Kind.Data, 0, Http2.Stream);
            (message, connectionWindow, streamWindow) =
                (message[length..], connectionWindow - length, streamWindow - length);
            return frame;
        }
    }

    private void Take(Http2.Kind kind, byte flags, int stream, ReadOnlySpan<byte> payload)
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
            throw new IOException("It sends more than pulses.");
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
        return TransferResponse.Parser.ParseFrom(ByteString.CopyFrom(bytes.AsSpan(PrefixBytes..(int)end))).Pulse
            ?? new Pulse();
    }
}
