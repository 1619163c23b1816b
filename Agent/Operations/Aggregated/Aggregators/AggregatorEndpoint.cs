using Grpc.Core;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>Hands each stream to the reservation that it names.</summary>
/// <param name="aggregator">Null if the agent is no aggregator.</param>
internal sealed class AggregatorEndpoint(Aggregator? aggregator)
{
    /// <summary>This is shorter than the callers' timeout, so that they learn the cause.</summary>
    private static readonly TimeSpan ReservationTimeout = TimeSpan.FromSeconds(2);

    public async Task ExchangeAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<OutgoingPacket> responses, ServerCallContext context)
    {
        StreamEnd end = await ServeAsync(requests, responses, context);
        context.Status = new(end.IsRefusal ? StatusCode.FailedPrecondition : StatusCode.Unavailable, end.Cause);
    }

    private async Task<StreamEnd> ServeAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<OutgoingPacket> responses, ServerCallContext context)
    {
        ulong caller = LinkSettings.NumberIn(context);
        ulong wanted = LinkSettings.NumberIn(context, AggregatorConnector.AggregatorKey);
        if (aggregator is null || aggregator.Settings.Incarnation != wanted)
            return new StreamEnd("it has been restarted, or another agent has its address");

        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken);
        timeout.CancelAfter(ReservationTimeout);
        try
        {
            AggregationReservation reservation = await aggregator.FindAsync(
                LinkSettings.NumberIn(context, AggregatorConnector.GenerationKey),
                LinkSettings.NumberIn(context, AggregatorConnector.RevisionKey), timeout.Token);
            return reservation.Plan.NodeOf(caller) is >= 0 and int node
                ? await reservation.ServeAsync(node, requests, responses)
                : new StreamEnd("the caller has no part in that plan", IsRefusal: true);
        }
        catch (OperationCanceledException)
        {
            return new StreamEnd("it holds no reservation for that plan");
        }
    }
}
