using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A gather on any tree: a token goes down, certificates come up, and orders to start go down.</summary>
/// <remarks>
/// A certificate gives a subtree's size and its lag: the steps from an order until it can send without a gap. A rank
/// sends its own block, and then its children's streams by rising lag. That is three short messages for each edge.
/// Credits stand in for the start times of the paper's orders, and all subtrees hold the token at once.
/// </remarks>
internal sealed class Certified(int me, GatherProblem call) : Briefing(me, call)
{
    private readonly GatherTree tree = RelayTree.Of(call, call.ValueOf(Fanout));
    private readonly List<Tally> certificates = [];

    public static Parameter Fanout { get; } = RelayTree.Fanout with { Default = 4 };

    public Tally Certificate => Certify(Me, certificates);

    public override IEnumerable<Round> Rounds()
    {
        // An edge is numbered by its child's place in a walk, which rises downwards and, counted back, upwards.
        int[] place = new int[Call.Ranks];
        foreach ((int index, int rank) in RelayTree.Walk(Root, tree.ChildrenOf).Index())
            place[rank] = index;
        (int? parent, IReadOnlyList<int> children) = (tree.ParentOf(Me), tree.ChildrenOf(Me));
        int turn = 2 * Call.Ranks;

        IEnumerable<Round> Downwards(int first) => children
            .Select(child => new Round(first + place[child]) { To = child })
            .Prepend(new Round(first + place[Me]) { From = parent })
            .Skip(parent is null ? 1 : 0);

        foreach (Round token in Downwards(0))
            yield return token;
        foreach (int child in children.Reverse())
        {
            yield return new Round(turn - place[child]) { From = child };
            if (!Accepts(tree.Subtree(child)))
                yield break;
            certificates.Add(Heard);
        }

        if (parent is not null)
            yield return new Round(turn - place[Me]) { To = parent, Told = Certificate };
        foreach (Round order in Downwards(turn))
            yield return order;
    }

    public void Gather(Team team, Workspace work)
    {
        Func<int, Region>? streamOf = Me == Root ? Streams(work) : null;
        new Conveyor(team, work).GatherEvenly(tree.ParentOf(Me), [.. InTurn(certificates).Select(child =>
            new Load((int)child.Collector, child.Size / work.ElementBytes, streamOf?.Invoke((int)child.Collector)))]);
    }

    private static IEnumerable<Tally> InTurn(IEnumerable<Tally> children) =>
        children.OrderBy(child => child.Lag).ThenBy(child => child.Collector);

    private Tally Certify(int rank, List<Tally> children)
    {
        Tally all = Tally.Of(rank, rank == Root ? 0 : Call.Sizes[rank]);
        long wait = 0;
        foreach (Tally child in InTurn(children))
        {
            wait = Math.Max(wait, child.Lag - (all.Size / Call.ValueOf(Conveyor.Chunk)));
            all = all.Absorb(child);
        }

        return all with { Lag = children.Count + 1 + wait };
    }

    /// <summary>The root has all counts, so it can tell in what order a subtree's blocks will come.</summary>
    private Func<int, Region> Streams(Workspace work)
    {
        var certified = new Tally[Call.Ranks];
        List<Tally> Below(int rank) => [.. tree.ChildrenOf(rank).Select(child => certified[child])];
        foreach (int rank in Enumerable.Reverse(RelayTree.Walk(Root, tree.ChildrenOf)))
            certified[rank] = Certify(rank, Below(rank));
        return top => Region.Concat(RelayTree
            .Walk(top, rank => InTurn(Below(rank)).Select(child => (int)child.Collector))
            .Select(rank => work.Blocks[rank]));
    }
}
