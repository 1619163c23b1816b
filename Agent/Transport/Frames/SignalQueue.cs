using System.Collections.Concurrent;
using Google.Protobuf;

namespace Tutti.Agent.Transport.Frames;

/// <summary>The signals that wait to be sent to one peer.</summary>
internal sealed class SignalQueue : IMessageSource
{
    private const int MaxQueued = 1 << 18;

    private readonly ConcurrentQueue<SignalRequest> waiting = [];
    private SignalRequest? current;

    public bool HasWaiting => !waiting.IsEmpty;

    public int Length { get; private set; }

    /// <summary>Returns false if the queue is full.</summary>
    public bool TryAdd(SignalRequest signal)
    {
        if (waiting.Count >= MaxQueued)
            return false;
        waiting.Enqueue(signal);
        return true;
    }

    public bool Gather()
    {
        if (!waiting.TryPeek(out current))
            return false;
        Length = current.CalculateSize();
        return true;
    }

    public void WriteTo(Span<byte> target) => current.WriteTo(target);

    /// <summary>The signal leaves the queue only now that the stream has it, lest it look delivered.</summary>
    public void End()
    {
        if (current is not null)
            waiting.TryDequeue(out _);
        current = null;
    }
}
