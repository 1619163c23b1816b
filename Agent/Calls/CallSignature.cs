using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Calls;

/// <summary>The parts of a call on which ranks must agree. A send or receive has no collective.</summary>
internal readonly record struct CallSignature(
    Collective Collective, DataType Type, Reduction Reduction, int Root, long Count, CallDigest Digest = default)
{
    public const string SparseName = "sparse-allreduce";

    public bool IsPointToPoint => Collective == 0;

    /// <summary>Whether this release knows the collective, the type and the reduction.</summary>
    public bool IsKnown =>
        (IsPointToPoint || Enum.IsDefined(Collective)) && Enum.IsDefined(Type)
        && (Enum.IsDefined(Reduction) || Reduction.IsOperator);

    public string Name =>
        Digest == CallDigest.Split ? "split"
        : Digest.IsSparse ? SparseName
        : IsPointToPoint ? "message"
        : Collective.Name;

    public static CallSignature From(Signature wire) => new(
        (Collective)wire.Collective, (DataType)wire.Type, (Reduction)wire.Reduction, (int)wire.Root, (long)wire.Count,
        new CallDigest(wire.CountsDigest));

    public Signature ToWire() => new()
    {
        Collective = (V1.Collective)Collective,
        Type = (V1.DataType)Type,
        Reduction = (V1.Reduction)Reduction,
        Root = (uint)Root,
        Count = (ulong)Count,
        CountsDigest = Digest.Bits,
    };

    /// <summary>Describes the call, as in "allreduce of 1024 float32".</summary>
    public override string ToString() =>
        Collective == Collective.Barrier || Digest == CallDigest.Split ? Name
        : Collective.IsIrregular ? $"{Name} of {Type.Name}"
        : $"{Name} of {Count} {Type.Name}";
}
