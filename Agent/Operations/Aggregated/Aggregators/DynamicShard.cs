using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>One worker's share of a reservation's dynamic trees, on a real clock.</summary>
internal sealed class DynamicShard : ITimedPacketSender, IDisposable
{
    private readonly Lock gate = new();
    private readonly DynamicAggregator machine;
    private readonly IPacketSender sender;
    private readonly TimeProvider time;
    private readonly ITimer timer;

    public DynamicShard(
        DynamicSettings settings, int node, IPacketSender sender, TimeProvider time, Action<Exception> fail)
    {
        (this.sender, this.time) = (sender, time);
        machine = new DynamicAggregator(settings, node, slots: settings.Window, LastHop.Instance, this);
        timer = time.CreateTimer(_ => Wake(fail), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public double Now => (double)time.GetTimestamp() / time.TimestampFrequency;

    public void Receive(int from, in Packet packet)
    {
        lock (gate)
        {
            (long collisions, long stragglers) = (machine.Collisions, machine.Stragglers);
            machine.Receive(from, packet);
            if (machine.Collisions > collisions)
                AggregatorMetrics.Collisions.Add(1);
            if (machine.Stragglers > stragglers)
                AggregatorMetrics.Stragglers.Add(1);
        }
    }

    public void Send(int node, in Packet packet) => sender.Send(node, packet);

    // Timers count whole milliseconds, and one that fired early would only be set again.
    public void SetTimer(double time) => timer.Change(
        TimeSpan.FromMilliseconds(Math.Ceiling(Math.Max(time - Now, 0) * 1e3)), Timeout.InfiniteTimeSpan);

    public void Dispose()
    {
        lock (gate)
        {
            machine.Dispose();
            timer.Dispose();
        }
    }

    private void Wake(Action<Exception> fail)
    {
        try
        {
            lock (gate)
                machine.OnTimer();
        }
        catch (Exception error)
        {
            fail(error);
        }
    }
}
