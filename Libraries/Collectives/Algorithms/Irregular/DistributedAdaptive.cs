using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>The ranks build the <see cref="Adaptive"/> tree themselves, each knowing only its own count.</summary>
/// <remarks>
/// A range's last rank is its leader. On each level the leaders of two ranges swap tallies and pass them on to their
/// collectors: at most 4(p-1) short messages, in 2⌈log p⌉ - 1 dependent steps.
/// </remarks>
internal sealed class DistributedAdaptive(int me, GatherProblem call) : Briefing(me, call)
{
    private readonly List<Tally> children = [];
    private int? parent;

    public static Parameter Rule { get; } = Adaptive.Rule with
    {
        Summary = "Which side receives: 0, the one that waits for more; 1, the larger.",
        Default = (long)Precedence.Wait,
        Maximum = (long)Precedence.Size,
    };

    // Nobody but the root knows the whole size, so passes cannot bound an inner rank's scratch, and this does.
    public static Parameter Threshold { get; } = Adaptive.Threshold with { Default = 4 << 20 };

    public override IEnumerable<Round> Rounds()
    {
        Tally mine = Tally.Of(Me, Call.Sizes[Me]);
        for (int level = 0; 1 << level < Call.Ranks; level++)
        {
            int range = Me >> level, sibling = range ^ 1;
            if (sibling << level >= Call.Ranks)
                continue;

            int Leader(int of) => Math.Min((of + 1) << level, Call.Ranks) - 1;
            bool collects = mine.Collector == Me;
            if (Leader(range) == Me)
            {
                yield return new Round(2 * level) { To = Leader(sibling), Told = mine, From = Leader(sibling) };
                if (!collects)
                    yield return new Round((2 * level) + 1) { To = (int)mine.Collector, Told = Heard };
            }
            else if (collects)
            {
                yield return new Round((2 * level) + 1) { From = Leader(range) };
            }
            else
            {
                yield break;
            }

            if (!Accepts(Enumerable.Range(sibling << level, Leader(sibling) + 1 - (sibling << level))))
                yield break;
            mine = range < sibling ? Join(mine, Heard) : Join(Heard, mine);
        }
    }

    /// <summary>
    /// The root has all counts, so it works out the whole tree. The others know only their neighbours.
    /// </summary>
    public Junction JunctionOf(Team team, Workspace work)
    {
        if (Me == Root)
            return Adaptive.Build(Call.WithDefaults(Rule, Threshold)).JunctionOf(team, work.Blocks);

        Region own = work.Blocks[Me];
        Branch[] branches =
            [.. children.Select(child =>
                new Branch((int)child.Collector, team.Scratch(child.Size / work.ElementBytes)))];
        Region packed = branches is [] ? own : team.Scratch(own.Count);
        Region message = Region.Concat(
            branches.Append(new Branch(Me, packed)).OrderBy(branch => branch.Peer).Select(branch => branch.Message));
        return new Junction(
            new Branch(parent!.Value, message), branches, own, packed,
            branches is [var first, ..] && first.Peer < Me ? 1 : 0);
    }

    private Tally Join(Tally left, Tally right)
    {
        bool toLeft = left.Collector == Root
            || (right.Collector != Root && Adaptive.LeftReceives((Precedence)Call.ValueOf(Rule), left, right));
        (Tally receiver, Tally sender) = toLeft ? (left, right) : (right, left);
        bool bypasses = receiver.Collector != Root && sender.Size > Call.ValueOf(Threshold);
        if (sender.Collector == Me)
            parent = bypasses ? Root : (int)receiver.Collector;
        else if (receiver.Collector == Me && !bypasses)
            children.Add(sender);
        return receiver.Absorb(sender, bypasses);
    }
}
