namespace Tutti.Collectives.Schedules;

internal enum StepKind
{
    /// <summary>Source goes to the peer.</summary>
    Send,

    /// <summary>Target = the peer's message.</summary>
    Receive,

    /// <summary>Target = Source ⊕ message, or message ⊕ Source.</summary>
    ReceiveReduce,

    /// <summary>Target = Source.</summary>
    Copy,

    /// <summary>Target = Source ⊕ Operand.</summary>
    Reduce,

    /// <summary>Target = Source, made ready for reducing: widened or scaled.</summary>
    Prepare,

    /// <summary>Target = Source, turned from an accumulator into a result: divided or rounded.</summary>
    Finish,

    /// <summary>Target = zeros, as padding.</summary>
    Clear,
}

/// <summary>On which side of ⊕ a received operand stands.</summary>
internal enum OperandSide
{
    Right,
    Left,
}

/// <summary>One operation of a rank. Its regions are equally long, and are processed from start to end.</summary>
internal sealed record Step(StepKind Kind)
{
    /// <summary>The other rank. A rank's k-th send to a peer matches that peer's k-th receive from it.</summary>
    public int Peer { get; init; } = -1;

    public Region Source { get; init; } = Region.Empty;

    public Region Operand { get; init; } = Region.Empty;

    public Region Target { get; init; } = Region.Empty;

    public OperandSide Side { get; init; }

    /// <summary>Whether a send waits for the rank's previous send, or a receive for its previous receive.</summary>
    public bool Paced { get; init; }

    /// <summary>The number of paced sends that can be in flight at once.</summary>
    public int Window { get; init; } = 1;

    /// <summary>Steps with the same non-zero queue number run one after another.</summary>
    public int SendQueue { get; init; }

    /// <summary>
    /// Whether the step waits for the rank's previous step to end. The sender of such a receive waits too.
    /// </summary>
    public bool AfterPrevious { get; init; }

    /// <summary>The slice of a long vector that this step belongs to. Earlier passes go first.</summary>
    public int Pass { get; init; }

    public long Count => Kind == StepKind.Send ? Source.Count : Target.Count;

    public bool Receives => Kind is StepKind.Receive or StepKind.ReceiveReduce;

    public bool IsLocal => Kind != StepKind.Send && !Receives;

    /// <summary>Returns the step with other regions, or this same step if they are unchanged.</summary>
    public Step On(Region source, Region operand, Region target) =>
        source == Source && operand == Operand && target == Target
            ? this
            : this with { Source = source, Operand = operand, Target = target };

    public Step Map(Func<Extent, Extent> move) => On(Source.Map(move), Operand.Map(move), Target.Map(move));

    public override string ToString() => Kind switch
    {
        StepKind.Send => $"send {Source} to rank {Peer}",
        StepKind.Receive => $"receive {Target} from rank {Peer}",
        StepKind.ReceiveReduce => $"reduce rank {Peer}'s message and {Source} into {Target}",
        StepKind.Reduce => $"reduce {Source} and {Operand} into {Target}",
        StepKind.Clear => $"clear {Target}",
        _ => $"{Kind.ToString().ToLowerInvariant()} {Source} to {Target}",
    };
}
