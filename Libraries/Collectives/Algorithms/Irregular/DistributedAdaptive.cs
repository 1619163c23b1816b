namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>The ranks build the <see cref="Adaptive"/> tree themselves, each knowing only its own count.</summary>
/// <remarks>
/// A range's last rank is its leader. On each level the leaders of two ranges swap summaries and pass them on to their
/// collectors: at most 4(p-1) short messages, in 2⌈log p⌉ - 1 dependent steps.
/// </remarks>
internal sealed class DistributedAdaptive(int me, GatherProblem call) : CountExchange(me, call)
{
    private readonly List<RangeSummary> children = [];
    private int? parent;

    public static Parameter Rule { get; } = Adaptive.Rule with
    {
        Summary = "Which side receives: 0, the one that waits for more; 1, the larger.",
        Default = (long)ReceiverRule.Wait,
        Maximum = (long)ReceiverRule.Size,
    };

    // Only the root knows the whole size, so passes cannot bound an inner rank's scratch. The threshold does.
    public static Parameter Threshold { get; } = Adaptive.Threshold with { Default = 4 << 20 };

    public override IEnumerable<ExchangeRound> Rounds()
    {
        RangeSummary mine = RangeSummary.Of(Rank, Call.Sizes[Rank]);
        for (int level = 0; 1 << level < Call.Ranks; level++)
        {
            int range = Rank >> level, sibling = range ^ 1;
            if (sibling << level >= Call.Ranks)
                continue;

            int Leader(int of) => Math.Min((of + 1) << level, Call.Ranks) - 1;
            bool collects = mine.Collector == Rank;
            if (Leader(range) == Rank)
            {
                yield return new ExchangeRound(2 * level) { To = Leader(sibling), Sent = mine, From = Leader(sibling) };
                if (!collects)
                    yield return new ExchangeRound((2 * level) + 1) { To = (int)mine.Collector, Sent = Received };
            }
            else if (collects)
            {
                yield return new ExchangeRound((2 * level) + 1) { From = Leader(range) };
            }
            else
            {
                yield break;
            }

            if (!Accepts(Enumerable.Range(sibling << level, Leader(sibling) + 1 - (sibling << level))))
                yield break;
            mine = range < sibling ? Join(mine, Received) : Join(Received, mine);
        }
    }

    /// <summary>
    /// The root has all counts, so it works out the whole tree. The others know only their neighbours.
    /// </summary>
    public GatherNode NodeOf(Team team, Workspace work)
    {
        if (Rank == Root)
            return Adaptive.Build(Call.WithDefaults(Rule, Threshold)).NodeOf(team, work.Blocks);

        Region own = work.Blocks[Rank];
        GatherEdge[] branches =
            [.. children.Select(child =>
                new GatherEdge((int)child.Collector, team.Scratch(child.Size / work.ElementBytes)))];
        Region packed = branches is [] ? own : team.Scratch(own.Count);
        Region message = Region.Concat(
            branches.Append(new GatherEdge(Rank, packed)).OrderBy(edge => edge.Peer).Select(edge => edge.Message));
        return new GatherNode(
            new GatherEdge(parent!.Value, message), branches, own, packed,
            branches is [var first, ..] && first.Peer < Rank ? 1 : 0);
    }

    private RangeSummary Join(RangeSummary left, RangeSummary right)
    {
        bool toLeft = left.Collector == Root
            || (right.Collector != Root && Adaptive.LeftReceives((ReceiverRule)Call.ValueOf(Rule), left, right));
        (RangeSummary receiver, RangeSummary sender) = toLeft ? (left, right) : (right, left);
        bool bypasses = receiver.Collector != Root && sender.Size > Call.ValueOf(Threshold);
        if (sender.Collector == Rank)
            parent = bypasses ? Root : (int)receiver.Collector;
        else if (receiver.Collector == Rank && !bypasses)
            children.Add(sender);
        return receiver.Merge(sender, bypasses);
    }
}
