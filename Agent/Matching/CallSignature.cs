using Tutti.Collectives.Calls;
using Tutti.Collectives.Kernels;
using Tutti.V1;

namespace Tutti.Agent.Matching;

/// <summary>The parts of a call on which ranks must agree. A send or receive has no collective.</summary>
internal readonly record struct CallSignature(
    Collective Collective, DataType Type, Reduction Reduction, int Root, long Count, ulong CountsDigest)
{
    /// <summary>The <see cref="CountsDigest"/> of a call whose counts each rank knows only in part.</summary>
    public const ulong LocalCounts = 1;

    /// <summary>
    /// The <see cref="CountsDigest"/> of the allgather behind a split, which must not meet a program's own.
    /// </summary>
    public const ulong Split = 2;

    public bool IsPointToPoint => Collective == 0;

    /// <summary>Whether this agent has a name for each of its parts.</summary>
    public bool IsKnown =>
        (IsPointToPoint || Enum.IsDefined(Collective)) && Enum.IsDefined(Type)
        && (Enum.IsDefined(Reduction) || Reduction.IsOperator);

    public string Name => CountsDigest == Split ? "split" : IsPointToPoint ? "message" : Collective.Name;

    public static CallSignature From(Signature wire) => new(
        (Collective)wire.Collective, (DataType)wire.Type, (Reduction)wire.Reduction, (int)wire.Root, (long)wire.Count,
        wire.CountsDigest);

    public Signature ToWire() => new()
    {
        Collective = (V1.Collective)Collective,
        Type = (V1.DataType)Type,
        Reduction = (V1.Reduction)Reduction,
        Root = (uint)Root,
        Count = (ulong)Count,
        CountsDigest = CountsDigest,
    };

    /// <summary>Such as "allreduce of 1024 float32".</summary>
    public override string ToString() =>
        Collective == Collective.Barrier || CountsDigest == Split ? Name
        : Collective.IsIrregular ? $"{Name} of {Type.Name}"
        : $"{Name} of {Count} {Type.Name}";
}
