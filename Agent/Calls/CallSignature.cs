using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.V1;

namespace Tutti.Agent.Calls;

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

    /// <summary>
    /// Set in the <see cref="CountsDigest"/> of a list of counts. Without it, the digest has room for what else ranks
    /// must agree on: the bits of an accuracy, or the width of a sparse vector's entries.
    /// </summary>
    public const ulong Listed = 1UL << 63;

    public const string SparseName = "sparse-allreduce";

    private const ulong Sparse = 1UL << 62;
    private const ulong SmallestAccuracy = 1UL << 52;

    public bool IsPointToPoint => Collective == 0;

    /// <summary>The relative error that an approximate allreduce aims at; 0 for an exact call.</summary>
    public double Accuracy =>
        CountsDigest is >= SmallestAccuracy and < Sparse ? BitConverter.UInt64BitsToDouble(CountsDigest) : 0;

    /// <summary>Whether it is the allreduce of a sparse vector, whose length is <see cref="Count"/>.</summary>
    public bool IsSparse => CountsDigest is >= Sparse and < Listed;

    /// <summary>The elements at each index of a sparse vector; 0 for any other call.</summary>
    public int Width => IsSparse ? (int)(CountsDigest & int.MaxValue) : 0;

    /// <summary>Whether this agent has a name for each of its parts.</summary>
    public bool IsKnown =>
        (IsPointToPoint || Enum.IsDefined(Collective)) && Enum.IsDefined(Type)
        && (Enum.IsDefined(Reduction) || Reduction.IsOperator);

    public string Name =>
        CountsDigest == Split ? "split" : IsSparse ? SparseName : IsPointToPoint ? "message" : Collective.Name;

    /// <summary>The <see cref="CountsDigest"/> for an accuracy between 0 and 1.</summary>
    public static ulong Approximately(double accuracy) => BitConverter.DoubleToUInt64Bits(accuracy);

    /// <summary>The <see cref="CountsDigest"/> of a sparse allreduce.</summary>
    public static ulong Sparsely(int width) => Sparse | (uint)width;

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
