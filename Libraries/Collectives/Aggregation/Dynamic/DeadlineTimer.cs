namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>Keeps a node's one timer at the earliest of its deadlines.</summary>
internal sealed class DeadlineTimer(ITimedPacketSender sender)
{
    private double set = double.PositiveInfinity;

    public void FireBy(double time)
    {
        if (time < set)
            sender.SetTimer(set = time);
    }

    /// <summary>Records that the timer has fired. The node must then set its deadlines again.</summary>
    public void Reset() => set = double.PositiveInfinity;
}
