namespace Tutti.Collectives.Schedules;

/// <summary>Ranks that run an algorithm together, numbered from 0, as seen by the one whose steps are wanted.</summary>
/// <remarks>
/// An algorithm says what <see cref="Rank"/> does, by calling the step methods in order; to run two algorithms in
/// sequence, call one after the other. The other combinators return a team on which an algorithm runs unchanged.
/// </remarks>
internal sealed class Team
{
    private readonly StepLog log;
    private readonly Action<Step> emit;

    public Team(StepLog log, int rank, int size)
        : this(log, rank, size, log.Add)
    {
    }

    private Team(StepLog log, int rank, int size, Action<Step> emit)
    {
        this.log = log;
        this.emit = emit;
        Rank = rank;
        Size = size;
    }

    public int Rank { get; }

    public int Size { get; }

    /// <summary>The rank some places further round the ring. The distance may be negative.</summary>
    public int Ahead(int distance) => (((Rank + distance) % Size) + Size) % Size;

    public Region Scratch(long count) => log.Scratch(count);

    /// <summary>Sends a region; with <paramref name="paced"/>, only after the previous send. Empty ones are dropped.</summary>
    public void Send(int to, Region data, bool paced = false) =>
        EmitUnlessEmpty(new Step(StepKind.Send) { Peer = to, Source = data, Paced = paced });

    public void Receive(int from, Region into) => EmitUnlessEmpty(new Step(StepKind.Receive) { Peer = from, Target = into });

    public void ReceiveReduce(int from, Region into, Side side = Side.Right) =>
        EmitUnlessEmpty(new Step(StepKind.ReceiveReduce) { Peer = from, Source = into, Target = into, Side = side });

    public void Copy(Region from, Region to) => EmitUnlessEmpty(new Step(StepKind.Copy) { Source = from, Target = to });

    public void Reduce(Region left, Region right, Region into) =>
        EmitUnlessEmpty(new Step(StepKind.Reduce) { Source = left, Operand = right, Target = into });

    /// <summary>Adds a step as it is, even an empty message: for pairs that must check each other's counts.</summary>
    public void Emit(Step step) => emit(step);

    /// <summary>Embeds or renumbers: rank i of the new team is <c>members[i]</c>. Null if this rank is not among them.</summary>
    public Team? Among(IReadOnlyList<int> members)
    {
        for (int rank = 0; rank < members.Count; rank++)
        {
            if (members[rank] == Rank)
                return Renumbered(rank, members.Count, member => members[member]);
        }

        return null;
    }

    /// <summary>Rotates the ring so that <paramref name="root"/> becomes rank 0.</summary>
    public Team RootedAt(int root) => Renumbered(Ahead(-root), Size, rank => (rank + root) % Size);

    /// <summary>Plays an algorithm that only sends and receives backwards: a scatter becomes a gather.</summary>
    public void Reverse(Action<Team> forward) => Reverse(forward, StepKind.Receive);

    /// <summary>
    /// Plays an algorithm backwards and reduces what meets: a broadcast becomes a reduce, an allgather a
    /// reduce-scatter. The algorithm must bring each element to each rank at most once.
    /// </summary>
    public void ReverseReducing(Action<Team> forward) => Reverse(forward, StepKind.ReceiveReduce);

    private void Reverse(Action<Team> forward, StepKind arrival)
    {
        List<Step> steps = [];
        forward(new Team(log, Rank, Size, steps.Add));
        steps.Reverse();

        bool paced = steps.Exists(step => step.Paced);
        foreach (Step step in steps)
        {
            emit(step.Kind switch
            {
                StepKind.Receive => new Step(StepKind.Send) { Peer = step.Peer, Source = step.Target, Paced = paced },
                StepKind.Send => new Step(arrival)
                {
                    Peer = step.Peer,
                    Source = arrival == StepKind.ReceiveReduce ? step.Source : Region.Empty,
                    Target = step.Source,
                },
                _ => throw new InvalidOperationException($"Only sends and receives can be reversed, not '{step}'."),
            });
        }
    }

    private Team Renumbered(int rank, int size, Func<int, int> outerRank) =>
        new(log, rank, size, step => emit(step.IsLocal ? step : step with { Peer = outerRank(step.Peer) }));

    private void EmitUnlessEmpty(Step step)
    {
        if (step.Count > 0)
            emit(step);
    }
}
