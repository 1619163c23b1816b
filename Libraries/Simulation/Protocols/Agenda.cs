using Tutti.Collectives.Protocols;

namespace Tutti.Simulation.Protocols;

/// <summary>What is to happen, by whole steps. Thousands of events share a step, so only steps are sorted.</summary>
internal sealed class Agenda<T>
{
    private readonly Dictionary<long, Step> steps = [];
    private readonly PriorityQueue<Step, long> order = new();
    private readonly Stack<Step> spare = new();

    public Step this[long time]
    {
        get
        {
            if (!steps.TryGetValue(time, out Step? step))
                order.Enqueue(steps[time] = step = spare.Count > 0 ? spare.Pop() : new Step(), time);
            return step;
        }
    }

    /// <summary>The steps in order. A step may be added to while it is being served.</summary>
    public IEnumerable<(long Time, Step Step)> Steps()
    {
        while (order.TryDequeue(out Step? step, out long time))
        {
            yield return (time, step);
            steps.Remove(time);
            spare.Push(step);
        }
    }

    internal sealed class Step
    {
        /// <summary>With the receiver, and the length of the chain of messages that each one ends.</summary>
        public Queue<(int Rank, int Chain, Message<T> Message)> Arrivals { get; } = new();

        public Queue<int> Deaths { get; } = new();

        public Queue<int> Alarms { get; } = new();

        public Queue<int> Slots { get; } = new();
    }
}
