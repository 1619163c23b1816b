using Tutti.Collectives.Calls;

namespace Tutti.Cli.Benchmarks;

/// <summary>
/// A range of a rank's result. It must equal the reduction of the inputs of ranks <c>From</c> to <c>To</c> at
/// <c>Source</c>.
/// </summary>
internal readonly record struct ResultRange(long Start, long Length, int From, int To, long Source);

/// <summary>Describes one rank's input and expected result in a call. All lengths are in elements.</summary>
internal sealed class Layout
{
    /// <summary>nccl-tests rounds the blocks of allgather and alltoall down to a multiple of this many bytes.</summary>
    private const int BlockAlignment = 16;

    private readonly Workload workload;
    private readonly int rank;
    private readonly int ranks;
    private readonly long[] blocks;

    public Layout(Workload workload, long bytes, int width, int rank, int ranks, int root, IReadOnlyList<int> shares)
    {
        (this.workload, this.rank, this.ranks, Root) = (workload, rank, ranks, root);
        Count = bytes / width / (workload.HasBlocks ? ranks : 1);
        if (workload.Kind is Collective.AllGather or Collective.AllToAll)
            Count -= Count % (BlockAlignment / width);
        Total = Count * (workload.HasBlocks ? ranks : 1);

        long[] sharesBefore = new long[ranks + 1];
        for (int block = 0; block < ranks; block++)
            sharesBefore[block + 1] = sharesBefore[block] + shares[block];
        long Start(int block) => (long)((Int128)Total * sharesBefore[block] / sharesBefore[ranks]);
        long Length(int block) => workload.IsIrregular ? Start(block + 1) - Start(block) : Count;
        blocks = [.. Enumerable.Range(0, ranks).Select(Length)];
        Counts = workload.Regular == Collective.AllToAll
            ? [.. Enumerable.Range(0, ranks).Select(peer => Between(rank, peer))]
            : blocks;
        Ranges = [.. Expect()];
    }

    public int Root { get; }

    /// <summary>The table's count column: the length of the whole vector, or of a mean block.</summary>
    public long Count { get; }

    public long Total { get; }

    /// <summary>
    /// The counts that a v-variant takes. In alltoallv a rank gets as many from a peer as it sends there.
    /// </summary>
    public long[] Counts { get; }

    public ResultRange[] Ranges { get; }

    public long SendLength => workload.Regular switch
    {
        Collective.AllGather or Collective.Gather => blocks[rank],
        Collective.Broadcast or Collective.Scatter when rank != Root => 0,
        _ => Total,
    };

    public long ReceiveLength => Ranges.Sum(range => range.Length);

    /// <summary>The input's offset in the single buffer of an in-place call.</summary>
    public long InPlaceSend => workload.Regular is Collective.AllGather or Collective.Gather ? OwnStart : 0;

    public long InPlaceReceive => workload.Regular is Collective.ReduceScatter or Collective.Scatter ? OwnStart : 0;

    private long OwnStart => blocks.Take(rank).Sum();

    private long Between(int sender, int receiver) => blocks[(sender + receiver) % ranks];

    private IEnumerable<ResultRange> Expect() => workload.Regular switch
    {
        Collective.Reduce or Collective.Gather when rank != Root => [],
        Collective.AllReduce or Collective.Reduce => [new(0, Total, 0, ranks - 1, 0)],
        Collective.Scan => [new(0, Total, 0, rank, 0)],
        Collective.ExScan when rank > 0 => [new(0, Total, 0, rank - 1, 0)],
        Collective.Broadcast => [new(0, Total, Root, Root, 0)],
        Collective.ReduceScatter => [new(0, blocks[rank], 0, ranks - 1, OwnStart)],
        Collective.Scatter => [new(0, blocks[rank], Root, Root, OwnStart)],
        Collective.AllGather or Collective.Gather => FromEach(source: _ => 0),
        Collective.AllToAll =>
            FromEach(source: peer => Enumerable.Range(0, rank).Sum(earlier => Between(peer, earlier))),
        null => [new(0, Total, (rank + ranks - 1) % ranks, (rank + ranks - 1) % ranks, 0)],
        _ => [],
    };

    private IEnumerable<ResultRange> FromEach(Func<int, long> source)
    {
        long start = 0;
        for (int peer = 0; peer < ranks; start += Counts[peer++])
            yield return new ResultRange(start, Counts[peer], peer, peer, source(peer));
    }
}
