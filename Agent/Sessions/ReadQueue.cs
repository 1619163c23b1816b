namespace Tutti.Agent.Sessions;

/// <summary>Holds back a session's reads until the collectives sent before them have ended.</summary>
internal sealed class ReadQueue
{
    private readonly Lock gate = new();
    private readonly LinkedList<Waiter> waiters = new();
    private long lastSerial;
    private int running;

    /// <summary>Counts a collective that was sent, and returns its serial number, from 1.</summary>
    public long Begin()
    {
        lock (gate)
        {
            running++;
            return ++lastSerial;
        }
    }

    /// <summary>Says that a collective has ended. The serial number 0 stands for none.</summary>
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
