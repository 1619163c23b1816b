using System.Diagnostics;
using Grpc.Core;

namespace Tutti.Agent.Transport.Probing;

/// <summary>The receiving end of a probe.</summary>
internal sealed class ProbeEndpoint : ProbeService.ProbeServiceBase
{
    public const long MaxBytes = 256 << 20;

    public static readonly TimeSpan Limit = TimeSpan.FromSeconds(10);

    public override async Task Sink(
        IAsyncStreamReader<SinkRequest> requestStream,
        IServerStreamWriter<SinkResponse> responseStream,
        ServerCallContext context)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken);
        timeout.CancelAfter(Limit);
        long start = Stopwatch.GetTimestamp();
        long bytes = 0;
        try
        {
            await foreach (SinkRequest piece in requestStream.ReadAllAsync(timeout.Token))
            {
                var answer = new SinkResponse
                {
                    ArrivalNanoseconds = (ulong)Stopwatch.GetElapsedTime(start).TotalNanoseconds,
                };
                bytes += piece.Filler.Length;
                if (bytes > MaxBytes)
                    throw new RpcException(new(StatusCode.ResourceExhausted, $"A probe may carry {MaxBytes} bytes."));
                await responseStream.WriteAsync(answer, timeout.Token);
            }
        }
        catch (Exception error) when (error is OperationCanceledException or IOException)
        {
            // The prober reports this error, so it is not logged here.
            context.Status = new Status(StatusCode.Cancelled, "The probe was cut short.");
        }
    }
}
