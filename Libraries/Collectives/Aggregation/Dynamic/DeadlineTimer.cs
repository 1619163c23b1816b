namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>Keeps a node's one timer at the earliest of its deadlines.</summary>
internal sealed class DeadlineTimer(ITimedPacketSender sender)
{
    private double set = double.PositiveInfinity;

    public void FireBy(double time)
    {
        if (time < set)
            sender.WakeAt(set = time);
    }

    /// <summary>It has rung. The node then names its deadlines anew.</summary>
    public void Reset() => set = double.PositiveInfinity;
}
