using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A gather along a path: each rank taps the next, sends its own block, and then relays.</summary>
/// <remarks>
/// No distributed scheme is faster on a path. If a chunk takes one step, rank i of n is done after 2i steps, less one
/// for the last, plus one for each chunk from there on. Credits stand in for the start times of the paper's taps; here
/// a tap says how much the root expects from the rest of the path. A network that is no path is walked as one.
/// </remarks>
internal sealed class ShoulderTap : Briefing
{
    private readonly List<int>[] paths;
    private Load? beyond;
    private int? parent;

    public ShoulderTap(int me, GatherProblem call)
        : base(me, call)
    {
        GatherTree tree = RelayTree.Of(call, fanout: 1);
        paths = [.. tree.ChildrenOf(Root).Select(first => RelayTree.Walk(first, tree.ChildrenOf))];
    }

    public override IEnumerable<Round> Rounds() => Me == Root
        ? paths.Select((path, index) => new Round(index) { To = path[0], Told = Expected(path) })
        : PassTapOn();

    public void Gather(Team team, Workspace work)
    {
        Load Stream(List<int> path)
        {
            var blocks = Region.Concat(path.Select(rank => work.Blocks[rank]));
            return new Load(path[0], blocks.Count, blocks);
        }

        new Conveyor(team, work).GatherEvenly(
            parent,
            beyond is { } rest ? [rest with { Count = rest.Count / work.ElementBytes }]
            : Me == Root ? [.. paths.Select(Stream)]
            : []);
    }

    private IEnumerable<Round> PassTapOn()
    {
        int index = Array.FindIndex(paths, each => each.Contains(Me));
        List<int> path = paths[index];
        int place = path.IndexOf(Me);
        parent = place == 0 ? Root : path[place - 1];
        yield return new Round(index + place) { From = parent };

        long own = Call.Sizes[Me];
        Tally rest = Heard with { Size = Heard.Size - own, Digest = Heard.Digest - Tally.Fingerprint(Me, own) };
        List<int> later = path[(place + 1)..];

        // The rank that would complete the root's stream checks all counts so far, before it sends.
        if ((rest.Size <= 0 || later is [])
            && (rest.Size != 0 || rest.Digest != later.Aggregate(0L, (sum, rank) => sum + Tally.Fingerprint(rank, 0))))
        {
            Objection = Heard.Size == 0
                ? new([Me], own, 0)
                : new([.. path[..(place + 1)]], rest.Total - rest.Size, rest.Total);
        }
        else if (later is [int next, ..])
        {
            beyond = new Load(next, rest.Size, null);
            yield return new Round(index + place + 1) { To = next, Told = rest };
        }
    }
}
