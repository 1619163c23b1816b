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
    private const int Input = 0, CleanSum = 1, SpoiltSum = 2;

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
        Hear(group, rank, State.Clean, input);
    }

    private enum State
    {
        Awaited,
        Clean,
        Spoilt,
        Dead,
    }

    public override IEnumerable<int> Watched =>
        group.Concat(children).Select(source => source.Rank).Where(other => other != rank).Distinct();

    public override int? Awaited =>
        Verdict == Verdict.Pending ? (First(group, State.Awaited) ?? First(children, State.Awaited))?.Rank : null;

    public override bool TrySend(out Message<T> message)
    {
        while (exchanged < group.Length)
        {
            Source member = group[exchanged++];
            if (member.Rank == rank || member.State == State.Dead)
                continue;
            message = new(member.Rank, new(Input), input);
            return true;
        }

        if (Verdict != Verdict.Pending)
            return Decline(out message);
        if (rank == 0)
            Conclude();
        if (rank == 0 || Awaited is not null)
            return Decline(out message);

        // A dead member of the group spoils nothing: its input is simply not in the sum.
        bool isClean = Array.TrueForAll(children, child => child.State == State.Clean);
        T sum = GroupSum();
        foreach (Source child in isClean ? children : [])
            sum = combine(sum, child.Value!);
        Deliver(sum);
        message = new(scheme.Tree.Parent(rank), new(isClean ? CleanSum : SpoiltSum), isClean ? sum : default);
        return !isParentDead;
    }

    public override void Receive(in Message<T> message) => Hear(
        message.Header.Kind == Input ? group : children,
        message.Peer,
        message.Header.Kind == SpoiltSum ? State.Spoilt : State.Clean,
        message.Payload);

    public override void PeerDied(int peer)
    {
        isParentDead |= peer == scheme.Tree.Parent(rank);
        Hear(group, peer, State.Dead, default);
        Hear(children, peer, State.Dead, default);
    }

    private static void Hear(Source[] sources, int peer, State state, T? value)
    {
        foreach (ref Source source in sources.AsSpan())
        {
            if (source.Rank == peer && source.State == State.Awaited)
                source = new(peer, state, value);
        }
    }

    private static Source? First(Source[] sources, State state)
    {
        foreach (Source source in sources)
        {
            if (source.State == state)
                return source;
        }

        return null;
    }

    /// <summary>The root takes the lowest clean subtree, and not the first to come, so that results repeat.</summary>
    private void Conclude()
    {
        Source? clean = First(children, State.Clean);
        if (First(children, State.Awaited) is { } awaited && !(clean?.Rank < awaited.Rank))
            return;

        // The first subtrees each hold a member of the root's own group.
        if (clean is { } whole && whole.Rank <= scheme.Leftover)
            Deliver(whole.Value!);
        else if (clean is null && scheme.Ranks > scheme.Failures + 1)
            Fail();
        else if (First(group, State.Awaited) is null)
            Deliver(clean is { } rest ? combine(GroupSum(), rest.Value!) : GroupSum());
    }

    private T GroupSum() =>
        group.Where(member => member.State == State.Clean).Select(member => member.Value!).Aggregate(combine);

    private readonly record struct Source(int Rank, State State = State.Awaited, T? Value = default);
}
