namespace Tutti.Agent.Sessions;

/// <summary>Holds back a session's reads until the collectives sent before them have ended.</summary>
internal sealed class ReadQueue
{
    private readonly Lock gate = new();
    private readonly LinkedList<Waiter> waiters = new();
    private long lastSerial;
    private int running;

    /// <summary>A collective was sent. Its turn is counted from 1.</summary>
    public long Begin()
    {
        lock (gate)
        {
            running++;
            return ++lastSerial;
        }
    }

    /// <summary>The collective of that turn has ended; 0 stands for none.</summary>
    public void End(long serial)
    {
        if (serial == 0)
            return;

        List<Action>? due = null;
        lock (gate)
        {
            running--;
            for (LinkedListNode<Waiter>? node = waiters.Last; node?.Value.After >= serial; node = node.Previous)
                node.Value.Awaited--;
            for (; waiters.First?.Value is { Awaited: 0 } first; waiters.RemoveFirst())
                (due ??= []).Add(first.Read);
        }

        due?.ForEach(read => read());
    }

    public void AfterCollectives(Action read)
    {
        lock (gate)
        {
            if (running > 0)
            {
                waiters.AddLast(new Waiter(lastSerial, read) { Awaited = running });
                return;
            }
        }

        read();
    }

    private sealed record Waiter(long After, Action Read)
    {
        public int Awaited { get; set; }
    }
}
