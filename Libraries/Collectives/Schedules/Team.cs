namespace Tutti.Collectives.Schedules;

/// <summary>The ranks that run an algorithm, numbered from 0, as seen by the one whose schedule is built.</summary>
/// <remarks>
/// An algorithm says what <see cref="Rank"/> does, by calling the step methods in order; to run two algorithms in
/// sequence, call one after the other. The other combinators return a team on which an algorithm runs unchanged.
/// </remarks>
internal sealed class Team
{
    private readonly ScheduleBuilder builder;
    private readonly Action<Step> emit;

    public Team(ScheduleBuilder builder, int rank, int size)
        : this(builder, rank, size, builder.Add)
    {
    }

    private Team(ScheduleBuilder builder, int rank, int size, Action<Step> emit)
    {
        this.builder = builder;
        this.emit = emit;
        Rank = rank;
        Size = size;
    }

    public int Rank { get; }

    public int Size { get; }

    /// <summary>The rank at a distance further round the ring. The distance may be negative.</summary>
    public int Ahead(int distance) => (((Rank + distance) % Size) + Size) % Size;

    public Region Scratch(long count) => builder.Scratch(count);

    /// <summary>Sends a region. Empty messages are dropped, unless the pair must check each other's counts.</summary>
    /// <remarks>A paced send begins only when the rank's previous send has ended.</remarks>
    public void Send(int to, Region data, bool evenIfEmpty = false, bool paced = false) =>
        Emit(new Step(StepKind.Send) { Peer = to, Source = data, Paced = paced }, evenIfEmpty);

    public void Receive(int from, Region into, bool evenIfEmpty = false) =>
        Emit(new Step(StepKind.Receive) { Peer = from, Target = into }, evenIfEmpty);

    public void ReceiveReduce(int from, Region into) => ReceiveReduce(from, into, into);

    /// <summary>
    /// Receives and reduces into another region, which leaves <paramref name="own"/> free to be sent.
    /// </summary>
    public void ReceiveReduce(int from, Region own, Region into) => Emit(
        new Step(StepKind.ReceiveReduce) { Peer = from, Source = own, Target = into, Side = SideOf(from) });

    public void Copy(Region from, Region to) => Emit(new Step(StepKind.Copy) { Source = from, Target = to });

    public void Reduce(Region left, Region right, Region into) =>
        Emit(new Step(StepKind.Reduce) { Source = left, Operand = right, Target = into });

    public void Emit(Step step, bool evenIfEmpty = false)
    {
        if (step.Count > 0 || evenIfEmpty)
            emit(step);
    }

    /// <summary>Returns the team whose rank i is <c>members[i]</c>, or null if this rank is not a member.</summary>
    public Team? Subteam(IReadOnlyList<int> members)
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

    /// <summary>Drops every message to a rank that has all the data already.</summary>
    public Team SkippingSendsTo(int rank) => new(builder, Rank, Size, step =>
    {
        if (step.IsLocal || (step.Receives ? Rank : step.Peer) != rank)
            emit(step);
    });

    /// <summary>Limits the sends that a rank has in flight. A window of 0 sets no limit.</summary>
    public Team Windowed(int window) => window == 0
        ? this
        : new(builder, Rank, Size, step =>
            emit(step.Kind == StepKind.Send ? step with { Paced = true, Window = window } : step));

    /// <summary>Begins a stage, whose first send and first receive wait for those of the stage before.</summary>
    public Team NextStage()
    {
        HashSet<bool> begun = [];
        return new(builder, Rank, Size, step =>
            emit(!step.IsLocal && begun.Add(step.Receives) ? step with { Paced = true } : step));
    }

    /// <summary>Makes a rank keep the order of its steps, for algorithms whose speed depends on that order.</summary>
    /// <remarks>
    /// The rank's receives, local steps and sends each form a queue. The result is as if the three queues ran one after
    /// the other, so the algorithm must not overwrite what it has sent.
    /// </remarks>
    public void InRounds(Action<Team> algorithm) => InRounds(receiveInTurn: true, algorithm);

    public void InRounds(bool receiveInTurn, Action<Team> algorithm)
    {
        List<Step> steps = [];
        algorithm(new Team(builder, Rank, Size, steps.Add));
        foreach (Step receive in steps.Where(step => step.Receives))
            emit(receive with { Paced = receiveInTurn });
        foreach ((int index, Step local) in steps.Where(step => step.IsLocal).Index())
            emit(local with { AfterPrevious = index > 0 });
        foreach (Step send in steps.Where(step => step.Kind == StepKind.Send))
            emit(send with { Paced = true });
    }

    /// <summary>Runs an algorithm that only sends and receives backwards, so that a scatter becomes a gather.</summary>
    public void Reverse(Action<Team> forward) => Reverse(forward, StepKind.Receive);

    /// <summary>
    /// Runs an algorithm backwards and reduces what is received: a broadcast becomes a reduce, and an allgather a
    /// reduce-scatter. The algorithm must bring each element to each rank at most once.
    /// </summary>
    public void ReverseReducing(Action<Team> forward) => Reverse(forward, StepKind.ReceiveReduce);

    private void Reverse(Action<Team> forward, StepKind arrival)
    {
        List<Step> steps = [];
        forward(new Team(builder, Rank, Size, steps.Add));
        steps.Reverse();

        foreach (Step step in steps)
        {
            emit(step.Kind switch
            {
                StepKind.Receive => new Step(StepKind.Send) { Peer = step.Peer, Source = step.Target },
                StepKind.Send => new Step(arrival)
                {
                    Peer = step.Peer,
                    Source = arrival == StepKind.ReceiveReduce ? step.Source : Region.Empty,
                    Target = step.Source,
                    Side = SideOf(step.Peer),
                },
                _ => throw new InvalidOperationException($"Only sends and receives can be reversed, not '{step}'."),
            });
        }
    }

    // The lower rank's operand stands on the left, so that two partners compute the same bits.
    private OperandSide SideOf(int peer) => peer < Rank ? OperandSide.Left : OperandSide.Right;

    private Team Renumbered(int rank, int size, Func<int, int> outerRank) =>
        new(builder, rank, size, step => emit(
            !step.IsLocal && outerRank(step.Peer) is var peer && peer != step.Peer ? step with { Peer = peer } : step));
}
