namespace Tutti.Simulation.Fabrics;

internal interface IEvent
{
    void Happen();
}

/// <summary>The simulated clock, and what is to happen.</summary>
internal sealed class Agenda
{
    /// <summary>A minute or two of work.</summary>
    public const long MaxEvents = 500_000_000;

    // Doubles that are not negative sort as their bits do, which compare faster.
    private readonly PriorityQueue<IEvent, long> events = new();

    public double Now { get; private set; }

    public void At(double time, IEvent what) => events.Enqueue(what, BitConverter.DoubleToInt64Bits(time));

    /// <exception cref="TimeoutException">It takes too many events.</exception>
    public void RunUntil(Func<bool> isOver)
    {
        for (long count = 0; !isOver(); count++)
        {
            if (count == MaxEvents)
                throw new TimeoutException($"The simulation is over the limit of {MaxEvents} packet hops.");
            if (!events.TryDequeue(out IEvent? next, out long time))
                throw new InvalidOperationException("The simulated call is stuck: no packet is on its way.");
            Now = BitConverter.Int64BitsToDouble(time);
            next.Happen();
        }
    }
}
