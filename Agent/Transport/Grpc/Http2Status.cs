using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>Keeps the frames in which a response says how it ended, and reads gRPC's status from them.</summary>
/// <remarks>
/// .NET has no public decoder of HPACK, so the frames are replayed to its gRPC client, in memory. The error is then
/// the same as on every other stream, also when a proxy has answered.
/// </remarks>
internal sealed class Http2Status
{
    private const int MaxBytes = 64 << 10;

    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(5);

    /// <summary>The names of HTTP/2's errors, by their codes (RFC 9113, section 7).</summary>
    private static readonly string[] Errors =
    [
        "NO_ERROR", "PROTOCOL_ERROR", "INTERNAL_ERROR", "FLOW_CONTROL_ERROR", "SETTINGS_TIMEOUT", "STREAM_CLOSED",
        "FRAME_SIZE_ERROR", "REFUSED_STREAM", "CANCEL", "COMPRESSION_ERROR", "CONNECT_ERROR", "ENHANCE_YOUR_CALM",
        "INADEQUATE_SECURITY", "HTTP_1_1_REQUIRED",
    ];

    private readonly List<byte> frames = [.. Http2.Frame(Http2.Kind.Settings, 0, 0, [])];
    private bool isLastBlock;

    /// <summary>Takes each frame that arrives. Returns true once the response has ended.</summary>
    /// <exception cref="IOException">The peer has reset the stream or the connection.</exception>
    public bool Take(Http2.Kind kind, byte flags, ReadOnlySpan<byte> payload)
    {
        switch (kind)
        {
            case Http2.Kind.Headers or Http2.Kind.Continuation:
                Keep(kind, flags, payload);
                isLastBlock |= kind == Http2.Kind.Headers && (flags & Http2.EndStream) != 0;
                return isLastBlock && (flags & Http2.EndHeaders) != 0;
            case Http2.Kind.Data when (flags & Http2.EndStream) != 0:
                Keep(kind, Http2.EndStream, []);
                return true;
            case Http2.Kind.Reset when payload.Length >= 4:
                throw new IOException($"It reset the stream with HTTP/2's {NameOf(Http2.ReadNumber(payload))}.");
            case Http2.Kind.GoAway when payload.Length >= 8 && Http2.ReadNumber(payload[4..]) is not 0 and int code:
                throw new IOException($"It closed the connection with HTTP/2's {NameOf(code)}.");
            default:
                return false;
        }
    }

    /// <exception cref="RpcException">The status is not OK.</exception>
    public async Task CheckAsync()
    {
        await using var replay = new Replay([.. frames]);
        using GrpcChannel channel = Credentials.None.Open(
            new Uri("http://peer.invalid"), new SocketsHttpHandler { ConnectCallback = (_, _) => new(replay) });
        using AsyncDuplexStreamingCall<TransferRequest, TransferResponse> call =
            new PeerService.PeerServiceClient(channel).Transfer(deadline: DateTime.UtcNow + Limit);

        // The client would refuse a response that came before its request.
        await call.RequestStream.WriteAsync(new TransferRequest());
        replay.Begin();
        await call.ResponseStream.MoveNext();
    }

    private static string NameOf(int code) => Errors.ElementAtOrDefault(code) ?? $"error 0x{code:x}";

    private void Keep(Http2.Kind kind, byte flags, ReadOnlySpan<byte> payload)
    {
        frames.AddRange(Http2.Frame(kind, flags, Http2.Stream, payload));
        if (frames.Count > MaxBytes)
            throw new IOException("It sends more headers than an agent would.");
    }

    /// <summary>A connection that drops what is written, gives its bytes once begun, and then stays open.</summary>
    private sealed class Replay(byte[] bytes) : MemoryStream(bytes)
    {
        private readonly TaskCompletionSource begun = new(), closed = new();

        public override bool CanWrite => true;

        public void Begin() => begun.TrySetResult();

        public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken)
        {
            await (Position < Length ? begun : closed).Task;
            return Read(buffer.Span);
        }

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken) =>
            default;

        protected override void Dispose(bool disposing)
        {
            Begin();
            closed.TrySetResult();
            base.Dispose(disposing);
        }
    }
}
