using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Sparse;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>A dense collective on bytes, as part of a sparse one.</summary>
internal readonly record struct Phase(CallShape Shape, RawSpan Input, RawSpan Output);

/// <summary>One rank's part in a sparse allreduce: a run of dense collectives, which the plan has rows for.</summary>
/// <remarks>
/// Ranks first exchange sizes. Little data is allgathered, and every rank merges it. Otherwise each rank is sent one
/// range of the indices and merges that, and the ranges are allgathered. With p ranks, e bytes of entries each and u in
/// the result, a rank sends about (p-1)·e in the first way, and (e+u)(p-1)/p in the second.
/// </remarks>
internal sealed class SparsePhases(SparseCall call, Roster roster, int rank, BlockPool memory)
{
    /// <summary>Up to so many bytes of all ranks' entries, three more phases cost more than they save.</summary>
    private const long MaxGathered = 64 << 10;

    private readonly Merger merger = new(call.Kernel, call.ValueBytes, call.Signature.Count, roster.Size);

    public string Name { get; private set; } = "gather-merge";

    private int Ranks => roster.Size;

    /// <summary>Each phase must have ended before the next is asked for. At the end, the call has its result.</summary>
    /// <exception cref="ReportedException">Memory is short, or the result too long.</exception>
    public IEnumerable<Phase> Phases()
    {
        using Lease report = Hold(EntrySamples.Report(call, rank, Ranks)), reports = Rent(report.Bytes.Length * Ranks);
        yield return Regular(Collective.AllGather, report, reports);
        var samples = new EntrySamples(Numbers(reports));
        var sizes = new BlockCounts(samples.Sizes);
        if (sizes.Total == 0)
            yield break;
        foreach (Phase phase in Ranks <= 2 || sizes.Total <= MaxGathered ? GatherAndMerge(sizes) : Split(samples))
            yield return phase;
    }

    private static long[] Numbers(Lease table) => MemoryMarshal.Cast<byte, long>(table.Bytes.Span).ToArray();

    private IEnumerable<Phase> GatherAndMerge(BlockCounts sizes)
    {
        using Lease merged = Rent(sizes.Total);
        Packer result;
        using (Lease lists = Rent(sizes.Total))
        {
            new Packer(OwnBlock(lists, sizes), call.ValueBytes).Add(call.Own, 0, call.Own.Count);
            yield return AllGatherInPlace(lists, sizes);
            result = merger.Merge(lists.Bytes, sizes, merged.Bytes);
        }

        Deliver(merged, new BlockCounts(Ranks, [(rank, result.Length)]), result.Count);
    }

    private IEnumerable<Phase> Split(EntrySamples samples)
    {
        Name = "split-merge";

        // The first entry of each range may grow, as it counts from the vector's start.
        using Lease packed = Rent(call.PackedBytes + (Ranks * Varint.MaxBytes));
        long[] parts = Pack(samples.Ends(), packed.Bytes);
        using Lease offered = Hold(parts), expected = Rent(offered.Bytes.Length);
        yield return Regular(Collective.AllToAll, offered, expected);

        BlockCounts sent = new(parts), received = new(Numbers(expected));
        using Lease merged = Rent(received.Total);
        Packer range;
        using (Lease lists = Rent(received.Total))
        {
            var shape = new CallShape(Collective.AllToAllV, Ranks, 0)
            {
                Class = CallClass.LocalCounts,
                Counts = sent,
                ReceiveCounts = received,
            };
            yield return new Phase(shape, packed.Bytes.Slice(0, sent.Total), lists.Bytes);
            range = merger.Merge(lists.Bytes, received, merged.Bytes);
        }

        foreach (Phase phase in Share(merged.Bytes.Slice(0, range.Length), range.Count))
            yield return phase;
    }

    private IEnumerable<Phase> Share(RawSpan range, long count)
    {
        using Lease tally = Hold([range.Length, count]), tallies = Rent(tally.Bytes.Length * Ranks);
        yield return Regular(Collective.AllGather, tally, tallies);
        long[][] all = [.. Numbers(tallies).Chunk(2)];
        long total = all.Sum(each => each[1]);
        CheckLength(total);

        var sizes = new BlockCounts([.. all.Select(each => each[0])]);
        using Lease ranges = Rent(sizes.Total);
        range.Span.CopyTo(OwnBlock(ranges, sizes).Span);
        yield return AllGatherInPlace(ranges, sizes);
        Deliver(ranges, sizes, total);
    }

    /// <summary>Packs this rank's entries as a list for each range, and gives their sizes.</summary>
    private long[] Pack(long[] ends, RawSpan target)
    {
        long[] sizes = new long[Ranks];
        for (int range = 0, start = 0; range < Ranks; range++)
        {
            int found = call.Own.Indices.BinarySearch(ends[range]);
            int end = found < 0 ? ~found : found;
            var packer = new Packer(target, call.ValueBytes);
            packer.Add(call.Own, start, end);
            (sizes[range], target, start) = (packer.Length, target.Slice(packer.Length), end);
        }

        return sizes;
    }

    private void Deliver(Lease lists, BlockCounts sizes, long count)
    {
        CheckLength(count);
        call.Result = Rent(Entries.SizeOf(count, call.ValueBytes));
        merger.Unpack(lists.Bytes, sizes, new Entries(call.Result.Bytes, (int)count, call.ValueBytes));
    }

    private void CheckLength(long count)
    {
        if (count > Entries.MaxBytes / Entries.SizeOf(1, call.ValueBytes))
            throw new ReportedException(roster.Failure(ErrorCode.ResourceExhausted, call.Number, [],
                $"The result of collective #{call.Number} in '{roster.Name}' ({call.Signature}) has " +
                $"{count} entries, which take over 1 GiB. Reduce the vector in parts, or as a dense one."));
    }

    private RawSpan OwnBlock(Lease blocks, BlockCounts sizes) => blocks.Bytes.Slice(sizes.StartOf(rank), sizes[rank]);

    private Phase AllGatherInPlace(Lease blocks, BlockCounts sizes) =>
        new(new CallShape(Collective.AllGatherV, Ranks, 0) { Counts = sizes }, OwnBlock(blocks, sizes), blocks.Bytes);

    private Phase Regular(Collective collective, Lease input, Lease output) =>
        new(new CallShape(collective, Ranks, output.Bytes.Length / Ranks), input.Bytes, output.Bytes);

    private Lease Hold(long[] numbers)
    {
        Lease table = Rent(numbers.Length * (long)sizeof(long));
        MemoryMarshal.AsBytes(numbers.AsSpan()).CopyTo(table.Bytes.Span);
        return table;
    }

    private Lease Rent(long bytes)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(bytes);
        return memory.TryRent(bytes) ?? throw new ReportedException(roster.OutOfMemory(rank, bytes, memory));
    }
}
