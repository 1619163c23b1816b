using System.Threading.Channels;
using Tutti.Collectives.Aggregation;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>An aggregator's workers, one for each core. A worker takes its packets in the order of arrival.</summary>
/// <remarks>An idle worker runs on the thread that brings it a packet, which spares a hand-over.</remarks>
internal sealed class AggregatorWorkers : IDisposable
{
    /// <summary>Streams wait while a worker has this many packets queued.</summary>
    private const int MaxQueued = 256;

    private readonly Channel<Job>[] queues;

    public AggregatorWorkers(int workers)
    {
        var options = new BoundedChannelOptions(MaxQueued) { AllowSynchronousContinuations = true };
        queues = [.. Enumerable.Range(0, workers).Select(_ => Channel.CreateBounded<Job>(options))];
        for (int worker = 0; worker < workers; worker++)
            _ = WorkAsync(worker);
    }

    public int Size => queues.Length;

    public ValueTask AssignAsync(int worker, AggregationReservation reservation, int from, in Packet packet) =>
        queues[worker].Writer.WriteAsync(new Job(reservation, from, packet));

    public void Dispose() => Array.ForEach(queues, queue => queue.Writer.TryComplete());

    private async Task WorkAsync(int worker)
    {
        await foreach (Job job in queues[worker].Reader.ReadAllAsync())
            job.Reservation.Work(worker, job.From, job.Packet);
    }

    private readonly record struct Job(AggregationReservation Reservation, int From, Packet Packet);
}
