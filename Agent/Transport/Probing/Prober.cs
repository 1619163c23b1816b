using System.Diagnostics;
using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using ProbeCall = Grpc.Core.AsyncDuplexStreamingCall<Tutti.V1.SinkRequest, Tutti.V1.SinkResponse>;

namespace Tutti.Agent.Transport.Probing;

/// <summary>Measures latency and bandwidth to a peer, on a connection of its own.</summary>
internal static class Prober
{
    private const int Pings = 12;
    private const int PieceBytes = 32 << 10;
    private const int MinPieces = 8;

    /// <summary>After this long, a transfer has shown its rate, however little of it has passed.</summary>
    private static readonly TimeSpan MaxDuration = TimeSpan.FromMilliseconds(600);

    private static readonly SinkRequest Piece =
        new() { Filler = UnsafeByteOperations.UnsafeWrap(new byte[PieceBytes]) };

    /// <summary>Never throws: a failure is part of the result.</summary>
    public static async Task<ProbeResult> MeasureAsync(
        ProbeOrder order, Credentials credentials, ILogger log, CancellationToken cancellation = default)
    {
        try
        {
            using GrpcChannel channel = credentials.Open(Address.Parse(order.Peer.Address));
            using ProbeCall call = new ProbeService.ProbeServiceClient(channel)
                .Sink(deadline: DateTime.UtcNow + ProbeEndpoint.Limit, cancellationToken: cancellation);
            TimeSpan roundTrip = await PingAsync(call);
            int pieces = Math.Max(MinPieces, (int)(Math.Min(order.Bytes, ProbeEndpoint.MaxBytes) / PieceBytes));
            List<double> arrivals = await TransferAsync(call, pieces);
            return new ProbeResult
            {
                Id = order.Id,
                Latency = Duration.FromTimeSpan(roundTrip / 2),
                BytesPerSecond = Rate(arrivals, PieceBytes),
            };
        }
        catch (Exception error)
        {
            log.IfUnexpected("a probe", error);
            string cause = Connector.Explain(error);
            return new ProbeResult
            {
                Id = order.Id,
                Error = new Error
                {
                    Code = ErrorCode.Unavailable,
                    Message = $"Agent '{order.Peer?.Name}' at {order.Peer?.Address} could not be probed: {cause}",
                },
            };
        }
    }

    /// <summary>The steady rate, in bytes a second, of equal pieces that arrived at these times.</summary>
    /// <remarks>
    /// The first quarter holds a shaper's burst, TCP's slow start and the JIT, and is left out. A pause at either end
    /// slows the stretches that contain it, and at the receiver speeds up the one after; the median ignores both.
    /// </remarks>
    public static double Rate(IReadOnlyList<double> arrivals, int pieceBytes)
    {
        int stretch = arrivals.Count / 4;
        double[] times = [.. Enumerable
            .Range(stretch, arrivals.Count - (2 * stretch))
            .Select(first => arrivals[first + stretch] - arrivals[first])
            .Order()];
        return (double)stretch * pieceBytes / Math.Max(times[times.Length / 2], 1e-7);
    }

    /// <summary>Returns the quickest round trip, since the others met a queue, a cold path or a busy core.</summary>
    private static async Task<TimeSpan> PingAsync(ProbeCall call)
    {
        TimeSpan best = TimeSpan.MaxValue;
        long begun = Stopwatch.GetTimestamp();
        for (int ping = 0; ping < Pings && (ping < 3 || Stopwatch.GetElapsedTime(begun) < MaxDuration / 3); ping++)
        {
            long sent = Stopwatch.GetTimestamp();
            await call.RequestStream.WriteAsync(new SinkRequest());
            await AnswerAsync(call);
            best = TimeSpan.FromTicks(Math.Min(best.Ticks, Stopwatch.GetElapsedTime(sent).Ticks));
        }

        return best;
    }

    /// <summary>Sends pieces, and returns the seconds at which they arrived.</summary>
    /// <remarks>
    /// The window grows with what has arrived, so a slow path is never left with a long queue to drain.
    /// </remarks>
    private static async Task<List<double>> TransferAsync(ProbeCall call, int pieces)
    {
        List<double> arrivals = [];
        long begun = Stopwatch.GetTimestamp();
        int sent = 0;
        do
        {
            int allowed = Math.Min(pieces, MinPieces + (arrivals.Count * 3 / 2));
            for (; sent < allowed && (sent < MinPieces || Stopwatch.GetElapsedTime(begun) < MaxDuration); sent++)
                await call.RequestStream.WriteAsync(Piece);
            arrivals.Add((await AnswerAsync(call)).ArrivalNanoseconds / 1e9);
        }
        while (arrivals.Count < sent);

        await call.RequestStream.CompleteAsync();
        await call.ResponseStream.MoveNext();
        return arrivals;
    }

    private static async Task<SinkResponse> AnswerAsync(ProbeCall call) =>
        await call.ResponseStream.MoveNext() ? call.ResponseStream.Current : throw new IOException("It hung up.");
}
