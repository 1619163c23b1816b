namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A gather along a path: each rank taps the next, sends its own block, and then relays.</summary>
/// <remarks>
/// No distributed scheme is faster on a path. If a chunk takes one step, rank i of n is done after 2i steps, less one
/// for the last, plus one for each chunk from there on. Credits stand in for the start times of the paper's taps; here
/// a tap says how much the root expects from the rest of the path. A network that is no path is walked as one.
/// </remarks>
internal sealed class ShoulderTap : CountExchange
{
    private readonly List<int>[] paths;
    private StreamPart? beyond;
    private int? parent;

    public ShoulderTap(int me, GatherProblem call)
        : base(me, call)
    {
        GatherTree tree = RelayTree.Of(call, fanout: 1);
        paths = [.. tree.ChildrenOf(Root).Select(first => RelayTree.Walk(first, tree.ChildrenOf))];
    }

    public override IEnumerable<ExchangeRound> Rounds() => Rank == Root
        ? paths.Select((path, index) => new ExchangeRound(index) { To = path[0], Sent = Expected(path) })
        : PassTapOn();

    public void Gather(Team team, Workspace work)
    {
        StreamPart Stream(List<int> path)
        {
            var blocks = Region.Concat(path.Select(rank => work.Blocks[rank]));
            return new StreamPart(path[0], blocks.Count, blocks);
        }

        new ChunkRelay(team, work).GatherEvenly(
            parent,
            beyond is { } rest ? [rest with { Count = rest.Count / work.ElementBytes }]
            : Rank == Root ? [.. paths.Select(Stream)]
            : []);
    }

    private IEnumerable<ExchangeRound> PassTapOn()
    {
        int index = Array.FindIndex(paths, each => each.Contains(Rank));
        List<int> path = paths[index];
        int place = path.IndexOf(Rank);
        parent = place == 0 ? Root : path[place - 1];
        yield return new ExchangeRound(index + place) { From = parent };

        long own = Call.Sizes[Rank];
        long digest = Received.Digest - RangeSummary.Fingerprint(Rank, own);
        RangeSummary rest = Received with { Size = Received.Size - own, Digest = digest };
        List<int> later = path[(place + 1)..];

        // The rank that would complete the root's stream checks all counts so far, before it sends.
        if ((rest.Size <= 0 || later is [])
            && (rest.Size != 0
                || rest.Digest != later.Aggregate(0L, (sum, rank) => sum + RangeSummary.Fingerprint(rank, 0))))
        {
            Mismatch = Received.Size == 0
                ? new([Rank], own, 0)
                : new([.. path[..(place + 1)]], rest.Total - rest.Size, rest.Total);
        }
        else if (later is [int next, ..])
        {
            beyond = new StreamPart(next, rest.Size, null);
            yield return new ExchangeRound(index + place + 1) { To = next, Sent = rest };
        }
    }
}
