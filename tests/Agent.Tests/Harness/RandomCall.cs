using Tutti.Sdk;
using static Tutti.V1.Collective;
using Collective = Tutti.V1.Collective;
using Op = Tutti.V1.Reduction;

namespace Tutti.Agent.Tests.Harness;

/// <summary>One random collective call, with what a plain sequential program says that each rank must get.</summary>
internal sealed class RandomCall
{
    private const int Guard = 3;
    private const double Untouched = 77;

    private static readonly Reduction[] Reductions =
    [
        Reduction.Sum, Reduction.Product, Reduction.Min, Reduction.Max, Reduction.Average,
        Reduction.MinLocation, Reduction.MaxLocation,
        Reduction.BitwiseAnd, Reduction.BitwiseOr, Reduction.BitwiseXor,
        Reduction.LogicalAnd, Reduction.LogicalOr, Reduction.LogicalXor,
    ];

    private readonly Collective collective;
    private readonly Element element;
    private readonly Reduction reduction;
    private readonly int size;
    private readonly int root;
    private readonly bool inPlace;
    private readonly bool localCounts;
    private readonly long[] blocks;
    private readonly long[][] sent;
    private readonly double[][] inputs;

    /// <param name="random">Decides all else.</param>
    /// <param name="collective">What to call.</param>
    /// <param name="size">The number of ranks.</param>
    /// <param name="bytes">About how long the whole vector is. By default it is short, and may be empty.</param>
    /// <param name="mayBeLocal">Whether a gatherv or scatterv may be one in which ranks know only their counts.</param>
    public RandomCall(Random random, Collective collective, int size, int? bytes = null, bool mayBeLocal = true)
    {
        (this.collective, this.size, root) = (collective, size, random.Next(size));
        element = random.GetItems(Element.All.Where(each => bytes is not > 1 << 20 || each.Bytes == 8).ToArray(), 1)[0];
        inPlace = random.Next(2) == 0 && collective is not (Alltoallv or NeighborExchange);
        localCounts = random.Next(2) == 0 && mayBeLocal;
        if (collective is Allreduce or Reduce or Scan or Exscan or ReduceScatter or ReduceScatterv)
            reduction = random.GetItems(
                element.IsFloat ? [.. Reductions[..7], Reduction.PremultipliedSum(1)] : Reductions, 1)[0];

        bool isVector = collective is Allreduce or Reduce or Broadcast or Scan or Exscan;
        int count = bytes / element.Bytes / (isVector ? 1 : size) + random.Next(9)
            ?? random.Next(random.GetItems([1, size + 1, 100, 3000], 1)[0]);
        long Block() => collective < Allgatherv ? count : random.Next(4) == 0 ? 0 : random.Next((2 * count) + 1);
        blocks = [.. All.Select(_ => Block())];
        sent = [.. All.Select(_ => All.Select(_ => Block()).ToArray())];
        inputs = [.. All.Select(rank => Values(random, collective switch
        {
            Collective.Barrier => 0,
            Broadcast => rank == root ? count : 0,
            Scatter or Scatterv => rank == root ? blocks.Sum() : 0,
            ReduceScatter or ReduceScatterv => blocks.Sum(),
            Alltoall or Alltoallv or NeighborExchange => sent[rank].Sum(),
            _ => blocks[rank],
        }))];
    }

    public static Collective[] Collectives { get; } =
        [.. Enum.GetValues<Collective>().Except([Collective.Unspecified, SparseAllreduce])];

    public Op Op => reduction.Code;

    private IEnumerable<int> All => Enumerable.Range(0, size);

    /// <summary>Makes the rank's call before it returns, and then checks the result and all around it.</summary>
    public Task<CallResult> CheckAsync(Job job, Communicator rank) => element.CheckAsync(job, this, rank);

    public async Task<CallResult> CheckAsync<T>(
        Job job, Communicator rank, Func<double, T> encode, Func<T, T, bool> agree)
        where T : unmanaged
    {
        (double[] input, double[] output) = (inputs[rank.Rank], Expected(rank.Rank));
        int own = input.Length > 0 && output.Length > 0 ? (int)blocks[..rank.Rank].Sum() : 0;
        (int from, int to) = collective switch
        {
            _ when !inPlace => (Guard, input.Length + (2 * Guard)),
            Allgather or Allgatherv or Gather or Gatherv => (Guard + own, Guard),
            Scatter or Scatterv or ReduceScatter or ReduceScatterv => (Guard, Guard + own),
            _ => (Guard, Guard),
        };
        double[] arena = new double[Math.Max(from + input.Length, to + output.Length) + Guard];
        Array.Fill(arena, Untouched);
        input.CopyTo(arena, from);
        Memory<T> memory = job.Hold(rank.Rank, Array.ConvertAll(arena, encode.Invoke));

        CallResult result = await CallAsync(rank, memory.Slice(from, input.Length), memory.Slice(to, output.Length));

        output.CopyTo(arena, to);
        T[] actual = memory.ToArray();
        for (int i = 0; i < arena.Length; i++)
        {
            if (!agree(encode(arena[i]), actual[i]))
                Assert.Fail($"{this}, {result}: rank {rank.Rank} has {actual[i]} "
                    + $"at {i - to} of {output.Length}, not {encode(arena[i])}.");
        }

        return result;
    }

    public override string ToString() =>
        $"{collective} {Op} of {element}, root {root}, in place {inPlace}, local {localCounts}, "
        + $"blocks {string.Join(',', blocks)}";

    private static double Scale(int rank) => (rank % 3) + 1;

    private static double[] Block(double[] whole, long[] lengths, int index) =>
        whole.AsSpan((int)lengths[..index].Sum(), (int)lengths[index]).ToArray();

    private double[] Values(Random random, long count) => random.GetItems<double>(
        Op switch
        {
            Op.Unspecified or Op.MinLocation or Op.MaxLocation =>
                [.. Enumerable.Range(0, 64).Select(value => (double)value)],
            Op.Product when element.IsFloat => [-2, -1, 1, 2],
            _ => element.IsSigned ? [-3, -1, 0, 1, 2, 7] : [0, 1, 2, 3, 7],
        },
        (int)count);

    private double[] Expected(int rank) => collective switch
    {
        Reduce or Gather or Gatherv when rank != root => [],
        Allreduce or Reduce => Fold(inputs),
        Scan => Fold(inputs[..(rank + 1)]),
        Exscan when rank > 0 => Fold(inputs[..rank]),
        Broadcast => inputs[root],
        Allgather or Allgatherv or Gather or Gatherv => [.. inputs.SelectMany(input => input)],
        Scatter or Scatterv => Block(inputs[root], blocks, rank),
        ReduceScatter or ReduceScatterv => Fold([.. inputs.Select(input => Block(input, blocks, rank))]),
        Alltoall or Alltoallv or NeighborExchange =>
            [.. All.SelectMany(source => Block(inputs[source], sent[source], rank))],
        _ => [],
    };

    private double[] Fold(double[][] vectors)
    {
        Op op = Op;
        double[] total = new double[vectors[0].Length];
        for (int rank = 0; rank < vectors.Length; rank++)
        {
            for (int i = 0; i < total.Length; i++)
            {
                double next = op switch
                {
                    Op.PremultipliedSum => vectors[rank][i] * Scale(rank),
                    Op.LogicalAnd or Op.LogicalOr or Op.LogicalXor => vectors[rank][i] == 0 ? 0 : 1,
                    _ => vectors[rank][i],
                };
                total[i] = rank == 0 ? next : op switch
                {
                    Op.Product => total[i] * next,
                    Op.Min or Op.MinLocation => Math.Min(total[i], next),
                    Op.Max or Op.MaxLocation => Math.Max(total[i], next),
                    Op.BitwiseAnd or Op.LogicalAnd => (long)total[i] & (long)next,
                    Op.BitwiseOr or Op.LogicalOr => (long)total[i] | (long)next,
                    Op.BitwiseXor or Op.LogicalXor => (long)total[i] ^ (long)next,
                    _ => total[i] + next,
                };
            }
        }

        return op == Op.Average ? Array.ConvertAll(total, sum => sum / vectors.Length) : total;
    }

    private Task<CallResult> CallAsync<T>(Communicator rank, Memory<T> send, Memory<T> receive)
        where T : unmanaged
    {
        Reduction how = Op == Op.PremultipliedSum ? Reduction.PremultipliedSum(Scale(rank.Rank)) : reduction;
        long[] received = [.. sent.Select(counts => counts[rank.Rank])];
        long[]? known = rank.Rank == root ? blocks : null;
        static Neighbor[] Neighbors(long[] counts) =>
            [.. counts.Select((count, peer) => new Neighbor(peer, count)).Where(each => each.Count > 0)];
        return collective switch
        {
            Allreduce => rank.AllReduceAsync<T>(send, receive, how),
            Reduce => rank.ReduceAsync<T>(send, receive, how, root),
            Broadcast => rank.BroadcastAsync<T>(send, receive, root),
            Allgather => rank.AllGatherAsync<T>(send, receive),
            ReduceScatter => rank.ReduceScatterAsync<T>(send, receive, how),
            Alltoall => rank.AllToAllAsync<T>(send, receive),
            Gather => rank.GatherAsync<T>(send, receive, root),
            Scatter => rank.ScatterAsync<T>(send, receive, root),
            Scan => rank.ScanAsync<T>(send, receive, how),
            Exscan => rank.ExScanAsync<T>(send, receive, how),
            Allgatherv => rank.AllGatherVAsync<T>(send, receive, blocks),
            Gatherv when localCounts => rank.GatherVLocalAsync<T>(send, receive, known, root),
            Gatherv => rank.GatherVAsync<T>(send, receive, blocks, root),
            Scatterv when localCounts => rank.ScatterVLocalAsync<T>(send, receive, known, root),
            Scatterv => rank.ScatterVAsync<T>(send, receive, blocks, root),
            Alltoallv => rank.AllToAllVAsync<T>(send, sent[rank.Rank], receive, received),
            ReduceScatterv => rank.ReduceScatterVAsync<T>(send, receive, blocks, how),
            NeighborExchange =>
                rank.NeighborExchangeAsync<T>(send, Neighbors(sent[rank.Rank]), receive, Neighbors(received)),
            _ => rank.BarrierAsync(),
        };
    }
}
