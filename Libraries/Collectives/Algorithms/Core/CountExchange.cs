namespace Tutti.Collectives.Algorithms.Core;

/// <summary>One round of a count exchange, in which a rank sends a summary, receives one, or both.</summary>
/// <param name="Number">The same number at both ends of a message. A rank's round numbers rise from 0.</param>
internal readonly record struct ExchangeRound(int Number)
{
    public int? To { get; init; }

    public RangeSummary Sent { get; init; }

    public int? From { get; init; }
}

/// <summary>Reports that the suspect ranks together have other bytes than the root expects.</summary>
internal sealed record CountMismatch(ImmutableArray<int> Suspects, long Actual, long Expected);

/// <summary>
/// The protocol by which ranks that know only their own counts learn what their schedules need. It is one rank's state
/// machine, with no I/O: agents run it over their links, and <see cref="InMemoryCountExchange"/> in memory.
/// </summary>
/// <param name="me">This rank.</param>
/// <param name="call">The gather. The root has all sizes, and any other rank needs only its own.</param>
internal abstract class CountExchange(int me, GatherProblem call)
{
    /// <summary>The driver sets this after a round that receives, before it asks for the next round.</summary>
    public RangeSummary Received { get; set; }

    /// <summary>Set if the counts disagree. No more rounds follow, and the call cannot run.</summary>
    public CountMismatch? Mismatch { get; protected set; }

    protected int Rank => me;

    protected GatherProblem Call => call;

    protected int Root => call.Root!.Value;

    public abstract IEnumerable<ExchangeRound> Rounds();

    /// <summary>The summary of some ranks according to the root's counts.</summary>
    protected RangeSummary Expected(IEnumerable<int> ranks) =>
        ranks.Select(rank => RangeSummary.Of(rank, call.Sizes[rank])).Aggregate((all, one) => all.Merge(one));

    /// <summary>Whether the summary just received fits the ranks that it covers. Only the root can tell.</summary>
    protected bool Accepts(IEnumerable<int> senders)
    {
        if (me != Root)
            return true;

        int[] ranks = [.. senders];
        RangeSummary expected = Expected(ranks);
        if ((expected.Total, expected.Digest) == (Received.Total, Received.Digest))
            return true;

        long excess = Received.Total - expected.Total;
        int alone = Array.FindIndex(ranks, rank => Received.Digest - expected.Digest
            == RangeSummary.Fingerprint(rank, call.Sizes[rank] + excess)
                - RangeSummary.Fingerprint(rank, call.Sizes[rank]));
        Mismatch = alone >= 0
            ? new([ranks[alone]], call.Sizes[ranks[alone]] + excess, call.Sizes[ranks[alone]])
            : new([.. ranks], Received.Total, expected.Total);
        return false;
    }
}
