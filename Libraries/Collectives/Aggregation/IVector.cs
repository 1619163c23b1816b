namespace Tutti.Collectives.Aggregation;

/// <summary>A member's side of one call. A member stands for one rank, or for all that reduce locally first.</summary>
internal interface IVector
{
    /// <summary>The packets that a block of the input needs: more than one only in a sparse call.</summary>
    int PartsOf(int block) => 1;

    /// <summary>
    /// Returns a fresh copy of a block's accumulators, or null for no contribution. Only members that have input are
    /// read, perhaps repeatedly, and never once the block's result has been written.
    /// </summary>
    Payload? Read(int block, int part);

    /// <summary>Takes a block's result, or a part of a sparse one: once, and only at members that need it.</summary>
    void Write(int block, ReadOnlySpan<byte> result);
}

internal static class VectorExtensions
{
    /// <summary>Writes a result if the member needs it, and releases it.</summary>
    public static void Deliver(this IVector vector, int member, in Packet result)
    {
        try
        {
            if (result.Payload is { } payload && result.Call.NeedsResult(member))
                vector.Write(result.Block, payload.Bytes);
        }
        finally
        {
            result.Payload?.Release();
        }
    }
}
