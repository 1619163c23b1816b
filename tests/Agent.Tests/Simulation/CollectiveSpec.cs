using Tutti.Collectives.Calls;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>A collective, as all ranks should call it.</summary>
internal sealed record CollectiveSpec(int Seed, DataType Type, Collective Collective, int Ranks, int Count)
    : CallSpec(Seed, Type)
{
    /// <summary>The sum of more bytes would wrap before it is divided.</summary>
    private const int MaxAveragedBytes = 7;

    private const int Absent = -1;
    private const int Scale = 2;

    public Reduction Reduction { get; init; } = Collective.Reduces ? Reduction.Sum : Reduction.Unspecified;

    public int Root { get; init; }

    public bool HasLocalCounts { get; init; }

    /// <summary>For an irregular collective, a count for each rank; for an exchange, for each pair.</summary>
    public int[] Counts { get; init; } = [];

    private int[] Missing { get; init; } = [];

    private bool IsExchange => Collective.Regular == Collective.AllToAll;

    private IEnumerable<int> All => Enumerable.Range(0, Ranks);

    public static CollectiveSpec Draw(
        Random random, int ranks, Collective? wanted = null, int maxCount = int.MaxValue)
    {
        Collective collective = wanted ?? random.Pick(Enum.GetValues<Collective>());
        DataType type = random.Pick(Types);
        int max = Math.Min(DrawCount(random, type), maxCount);
        int counts = !collective.IsIrregular ? 0 : collective.Regular == Collective.AllToAll ? ranks * ranks : ranks;
        return new CollectiveSpec(random.Next(), type, collective, ranks, max)
        {
            Reduction = !collective.Reduces ? Reduction.Unspecified
                : random.Pick(
                    Reduction.Sum,
                    Reduction.Max,
                    type == DataType.Float32 ? Reduction.PremultipliedSum
                    : type == DataType.Uint8 && ranks > MaxAveragedBytes ? Reduction.Sum
                    : Reduction.Average),
            Root = random.Next(ranks),
            HasLocalCounts = collective is Collective.GatherV or Collective.ScatterV && random.OneIn(2),
            Counts =
            [
                .. Enumerable.Range(0, counts).Select(_ =>
                    collective == Collective.NeighborExchange && random.OneIn(2)
                        ? Absent
                        : random.Pick(0, max, random.Next(max + 1))),
            ],
        };
    }

    /// <summary>This call as one rank gets it wrong, and the field in which it does.</summary>
    public (CollectiveSpec Call, string Field) Garble(Random random, int rank)
    {
        CollectiveSpec other = this with { Seed = random.Next() };
        int peer = (rank + random.Next(1, Ranks)) % Ranks;
        int Unlike(int count) => count <= 0 ? random.Pick(1, 40_000) : random.Pick(0, count + 1, count + 40_000);
        int[] Changed(int index, int count) => [.. Counts.Select((old, i) => i == index ? count : old)];
        switch (random.Next(5))
        {
            // Ranks that are not neighbours never meet, so only the counts of a pair are sure to be compared.
            case var _ when Collective == Collective.NeighborExchange:
            case 0 or 1 when Collective == Collective.AllToAllV:
                int pair = random.Pick((rank * Ranks) + peer, (peer * Ranks) + rank);
                bool drops = Collective == Collective.NeighborExchange && Counts[pair] != Absent && random.OneIn(2);
                return (this with { Counts = Changed(pair, drops ? Absent : Unlike(Counts[pair])) }, "counts");
            case 0 or 1 when Collective.IsIrregular:
                int block = HasLocalCounts && rank != Root ? rank : peer;
                CollectiveSpec basis = HasLocalCounts ? this : other;
                return (basis with { Counts = Changed(block, Unlike(Counts[block])) }, "counts");
            case 0 or 1 when Collective != Collective.Barrier:
                return (other with { Count = Unlike(Count) }, "count");
            case 2 when Collective != Collective.Barrier && Reduction != Reduction.PremultipliedSum:
                return (other with { Type = Type == DataType.Int32 ? DataType.Int64 : DataType.Int32 }, "type");
            case 3 when Collective.HasRoot:
                return (other with { Root = (Root + random.Next(1, Ranks)) % Ranks }, "root");
            case 3 or 4 when Collective.Reduces:
                Reduction unlike = Reduction == Reduction.Sum ? Reduction.Max : Reduction.Sum;
                return (other with { Reduction = unlike }, "reduction");
            default:
                Collective[] others =
                    [.. Enum.GetValues<Collective>().Except([Collective, Collective.NeighborExchange])];
                return (Draw(random, Ranks, random.Pick(others)), "collective");
        }
    }

    public override SessionRequest Request(int rank)
    {
        var call = new Call
        {
            Collective = (V1.Collective)Collective,
            Type = Type,
            Reduction = Reduction,
            Root = (uint)Root,
            Count = (ulong)(HasLocalCounts ? Counts[rank] : Count),
            LocalCounts = HasLocalCounts,
            Scale = Scale,
        };
        if (Collective.IsIrregular && IsExchange)
        {
            call.Destinations.Add(All.Where(to => Between(rank, to) != Absent).Select(to => (uint)to));
            call.Sources.Add(All.Where(from => Between(from, rank) != Absent).Select(from => (uint)from));
            call.Counts.Add(call.Destinations.Select(to => (ulong)Between(rank, (int)to)));
            call.ReceiveCounts.Add(call.Sources.Select(from => (ulong)Between((int)from, rank)));
        }
        else if (!HasLocalCounts || rank == Root)
        {
            call.Counts.Add(Counts.Select(count => (ulong)count));
        }

        return new SessionRequest { Call = call };
    }

    public override int[] Input(int rank) => Collective.Regular switch
    {
        Collective.Barrier => [],
        Collective.Broadcast or Collective.Scatter when rank != Root => [],
        Collective.Scatter or Collective.ReduceScatter or Collective.AllToAll => Join(to => Share(rank, to)),
        _ => Own(rank),
    };

    public override int[] Output(int rank) => Collective.Regular switch
    {
        Collective.Barrier => [],
        Collective.Reduce or Collective.Gather when rank != Root => [],
        Collective.Broadcast => Own(Root),
        Collective.Gather or Collective.AllGather => Join(Own),
        Collective.Scatter => Share(Root, rank),
        Collective.AllToAll => Join(from => Share(from, rank)),
        Collective.ReduceScatter => Reduce(Ranks, from => Share(from, rank)),
        Collective.Scan => Reduce(rank + 1, Own),
        Collective.ExScan => rank == 0 ? [] : Reduce(rank, Own),
        _ => Reduce(Ranks, Own),
    };

    public override CallSpec Without(IEnumerable<uint> absent) =>
        this with { Missing = [.. absent.Select(rank => (int)rank)] };

    private int Between(int from, int to) =>
        !Collective.IsIrregular ? Count : Counts[IsExchange ? (from * Ranks) + to : to];

    private int[] Own(int rank) => Share(rank, rank);

    private int[] Share(int from, int to) => Block(from, to, Between(from, to));

    private int[] Join(Func<int, int[]> block) => [.. All.SelectMany(block)];

    private int[] Reduce(int ranks, Func<int, int[]> input)
    {
        int[] present = [.. Enumerable.Range(0, ranks).Except(Missing)];
        int[] result = input(present[0]);
        foreach (int[] next in present.Skip(1).Select(input))
        {
            for (int i = 0; i < result.Length; i++)
                result[i] = Reduction == Reduction.Max ? Math.Max(result[i], next[i]) : result[i] + next[i];
        }

        return Reduction switch
        {
            Reduction.Average => Array.ConvertAll(result, sum => sum / present.Length),
            Reduction.PremultipliedSum => Array.ConvertAll(result, sum => sum * Scale),
            _ => result,
        };
    }
}
