namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>A broadcast down a tree, with acknowledgements back up. A rank adopts a dead child's children.</summary>
/// <remarks>The cost is 2(p - 1) messages and twice the tree's time. A death waits for the failure detector.</remarks>
internal sealed class AcknowledgedTree<T>(BroadcastTree tree, int rank) : Broadcast<T>
{
    private const int Value = 0, Acknowledgement = 1;

    private readonly Queue<int> unsent = new();
    private readonly Queue<int> requesters = new();
    private readonly HashSet<int> unconfirmed = [];
    private HashSet<int>? dead;

    public override IEnumerable<int> Watched
    {
        get
        {
            List<int> below = [.. tree.Children(rank)];
            for (int next = 0; next < below.Count; next++)
                below.AddRange(tree.Children(below[next]));
            return below;
        }
    }

    public override void Begin(T value)
    {
        base.Begin(value);
        Adopt(rank);
    }

    public override bool TrySend(out Message<T> message)
    {
        if (unsent.TryDequeue(out int child))
            message = new(child, new(Value), Result);
        else if (unconfirmed.Count == 0 && requesters.TryDequeue(out int parent))
            message = new(parent, new(Acknowledgement), default);
        else
            return NoMessage(out message);
        return true;
    }

    public override void Receive(in Message<T> message)
    {
        if (message.Header.Kind == Acknowledgement)
        {
            unconfirmed.Remove(message.Peer);
            return;
        }

        requesters.Enqueue(message.Peer);
        if (Status == ProtocolStatus.Pending)
            Begin(message.Payload!);
    }

    public override void PeerDied(int peer)
    {
        (dead ??= []).Add(peer);
        if (unconfirmed.Remove(peer))
            Adopt(peer);
    }

    private void Adopt(int parent)
    {
        foreach (int child in tree.Children(parent))
        {
            if (dead?.Contains(child) == true)
                Adopt(child);
            else if (unconfirmed.Add(child))
                unsent.Enqueue(child);
        }
    }
}
