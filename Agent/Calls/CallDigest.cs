using Tutti.Collectives.Calls;

namespace Tutti.Agent.Calls;

/// <summary>Whatever ranks must agree on beyond a call's plain fields, packed into the wire's 64-bit digest.</summary>
internal readonly record struct CallDigest(ulong Bits)
{
    // A double between 0 and 1 lies in the range from MinAccuracy to SparseFlag, so the kinds cannot collide.
    private const ulong MinAccuracy = 1UL << 52;
    private const ulong SparseFlag = 1UL << 62;
    private const ulong CountsFlag = 1UL << 63;

    /// <summary>Marks a call whose counts each rank knows only in part.</summary>
    public static CallDigest LocalCounts => new(1);

    /// <summary>Marks the allgather behind a split, which must not match an allgather of the program's own.</summary>
    public static CallDigest Split => new(2);

    /// <summary>The relative error that an approximate allreduce aims at; 0 for an exact call.</summary>
    public double Accuracy => Bits is >= MinAccuracy and < SparseFlag ? BitConverter.UInt64BitsToDouble(Bits) : 0;

    public bool IsSparse => Bits is >= SparseFlag and < CountsFlag;

    /// <summary>The number of elements at each index of a sparse vector; 0 for any other call.</summary>
    public int Width => IsSparse ? (int)(Bits & int.MaxValue) : 0;

    public static CallDigest OfCounts(BlockCounts counts) => new(CountsFlag | counts.Digest);

    public static CallDigest OfAccuracy(double accuracy) => new(BitConverter.DoubleToUInt64Bits(accuracy));

    public static CallDigest OfSparseWidth(int width) => new(SparseFlag | (uint)width);
}
