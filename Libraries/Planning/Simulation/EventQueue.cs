using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Tutti.Planning.Simulation;

/// <summary>The clock and the pending events of a discrete-event simulation.</summary>
/// <remarks>
/// Events at the same time come out by rising order. Where that is equal too, their sequence is arbitrary, but the same
/// in every run.
/// </remarks>
internal sealed class EventQueue<T>
{
    private readonly PriorityQueue<T, EventKey> events = new();

    /// <summary>The time of the event that was taken last.</summary>
    public double Now { get; private set; }

    public void Post(double time, T item, long order = 0) => events.Enqueue(item, new(time, order));

    /// <summary>Takes the next event, and advances the clock to its time.</summary>
    public bool TryTake([MaybeNullWhen(false)] out T item, out long order)
    {
        bool found = events.TryDequeue(out item, out EventKey key);
        (Now, order) = (found ? key.Time : Now, key.Order);
        return found;
    }
}

internal readonly record struct EventKey(double Time, long Order) : IComparable<EventKey>
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int CompareTo(EventKey other) =>
        Time < other.Time ? -1 : Time > other.Time ? 1 : Order.CompareTo(other.Order);
}
