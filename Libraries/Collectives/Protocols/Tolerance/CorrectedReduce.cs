namespace Tutti.Collectives.Protocols.Tolerance;

/// <summary>Reduces to rank 0 although up to f other ranks die, before or meanwhile.</summary>
/// <remarks>
/// After Küttler and Härtig, "Fault-tolerant Reduce and Allreduce operations based on correction". Groups of f + 1
/// exchange their inputs, so that each of the root's f + 1 subtrees gathers the whole sum; one of them has no dead
/// rank. A live rank's input counts once, and a dead one's at most once. The operator must commute. Operands meet in
/// a fixed order, so floats get the same bits for as long as the same ranks are dead. Other ranks deliver what they
/// pass up, which means nothing.
/// Cost for p ranks, with m = (p - 1) mod (f + 1):
///   f(f + 1)·⌊(p - 1)/(f + 1)⌋ + m(m + 1) + p - 1 messages, and never more with failures.
/// </remarks>
internal sealed class CorrectedReduce<T> : Protocol<T>
{
    private const int Input = 0, CompleteSum = 1, IncompleteSum = 2;

    private readonly CorrectionScheme scheme;
    private readonly int rank;
    private readonly T input;
    private readonly Func<T, T, T> combine;
    private readonly Source[] group, children;
    private int exchanged;
    private bool isParentDead;

    public CorrectedReduce(CorrectionScheme scheme, int rank, T input, Func<T, T, T> combine)
    {
        (this.scheme, this.rank, this.input, this.combine) = (scheme, rank, input, combine);
        group = Array.ConvertAll(scheme.GroupOf(rank), member => new Source(member));
        children = Array.ConvertAll(scheme.Tree.Children(rank).ToArray(), child => new Source(child));
        Record(group, rank, SourceState.Complete, input);
    }

    private enum SourceState
    {
        Awaited,
        Complete,
        Incomplete,
        Dead,
    }

    public override IEnumerable<int> Watched =>
        group.Concat(children).Select(source => source.Rank).Where(other => other != rank).Distinct();

    public override int? Awaited =>
        Status == ProtocolStatus.Pending
            ? (First(group, SourceState.Awaited) ?? First(children, SourceState.Awaited))?.Rank
            : null;

    public override bool TrySend(out Message<T> message)
    {
        while (exchanged < group.Length)
        {
            Source member = group[exchanged++];
            if (member.Rank == rank || member.State == SourceState.Dead)
                continue;
            message = new(member.Rank, new(Input), input);
            return true;
        }

        if (Status != ProtocolStatus.Pending)
            return NoMessage(out message);
        if (rank == 0)
            TryDeliverAtRoot();
        if (rank == 0 || Awaited is not null)
            return NoMessage(out message);

        // A dead member of the group does not make the sum incomplete: its input is simply left out.
        bool isComplete = Array.TrueForAll(children, child => child.State == SourceState.Complete);
        T sum = GroupSum();
        foreach (Source child in isComplete ? children : [])
            sum = combine(sum, child.Value!);
        Deliver(sum);
        message =
            new(scheme.Tree.Parent(rank), new(isComplete ? CompleteSum : IncompleteSum), isComplete ? sum : default);
        return !isParentDead;
    }

    public override void Receive(in Message<T> message) => Record(
        message.Header.Kind == Input ? group : children,
        message.Peer,
        message.Header.Kind == IncompleteSum ? SourceState.Incomplete : SourceState.Complete,
        message.Payload);

    public override void PeerDied(int peer)
    {
        isParentDead |= peer == scheme.Tree.Parent(rank);
        Record(group, peer, SourceState.Dead, default);
        Record(children, peer, SourceState.Dead, default);
    }

    private static void Record(Source[] sources, int peer, SourceState state, T? value)
    {
        foreach (ref Source source in sources.AsSpan())
        {
            if (source.Rank == peer && source.State == SourceState.Awaited)
                source = new(peer, state, value);
        }
    }

    private static Source? First(Source[] sources, SourceState state)
    {
        foreach (Source source in sources)
        {
            if (source.State == state)
                return source;
        }

        return null;
    }

    /// <summary>The root takes the lowest complete subtree, not the first to come, so that results repeat.</summary>
    private void TryDeliverAtRoot()
    {
        Source? complete = First(children, SourceState.Complete);
        if (First(children, SourceState.Awaited) is { } awaited && !(complete?.Rank < awaited.Rank))
            return;

        // The first subtrees each hold a member of the root's own group.
        if (complete is { } whole && whole.Rank <= scheme.Leftover)
            Deliver(whole.Value!);
        else if (complete is null && scheme.Ranks > scheme.Failures + 1)
            Fail();
        else if (First(group, SourceState.Awaited) is null)
            Deliver(complete is { } rest ? combine(GroupSum(), rest.Value!) : GroupSum());
    }

    private T GroupSum() =>
        group.Where(member => member.State == SourceState.Complete).Select(member => member.Value!).Aggregate(combine);

    private readonly record struct Source(int Rank, SourceState State = SourceState.Awaited, T? Value = default);
}
