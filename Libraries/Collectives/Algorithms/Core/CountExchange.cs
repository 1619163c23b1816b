using System.Collections.Immutable;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>A rank sends a tally, awaits one, or both.</summary>
/// <param name="Number">The same at both ends of a message. A rank's rounds have rising numbers, from 0.</param>
internal readonly record struct ExchangeRound(int Number)
{
    public int? To { get; init; }

    public RangeSummary Sent { get; init; }

    public int? From { get; init; }
}

/// <summary>The root expects other sizes from some ranks than they have.</summary>
/// <param name="Suspects">The ranks among which the fault lies.</param>
/// <param name="Actual">The bytes that they have together.</param>
/// <param name="Expected">The bytes that the root's list gives them.</param>
internal sealed record CountMismatch(ImmutableArray<int> Suspects, long Actual, long Expected);

/// <summary>
/// The talk by which ranks that know only their own counts learn what their schedules need. One rank's state machine,
/// with no I/O: agents carry its rounds over their links, and <see cref="InMemoryCountExchange"/> in memory.
/// </summary>
/// <param name="me">The rank.</param>
/// <param name="call">At the root it has all sizes, and elsewhere only the rank's own need be right.</param>
internal abstract class CountExchange(int me, GatherProblem call)
{
    /// <summary>To be set, after a round that awaits a tally, before the next is asked for.</summary>
    public RangeSummary Received { get; set; }

    /// <summary>Once set, no more rounds follow and the call cannot run.</summary>
    public CountMismatch? Mismatch { get; protected set; }

    protected int Rank => me;

    protected GatherProblem Call => call;

    protected int Root => call.Root!.Value;

    public abstract IEnumerable<ExchangeRound> Rounds();

    /// <summary>By the root's list.</summary>
    protected RangeSummary Expected(IEnumerable<int> ranks) =>
        ranks.Select(rank => RangeSummary.Of(rank, call.Sizes[rank])).Aggregate((all, one) => all.Merge(one));

    /// <summary>Whether the tally just heard fits the ranks that it stands for. Only the root can tell.</summary>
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
            == RangeSummary.Fingerprint(rank, call.Sizes[rank] + excess) - RangeSummary.Fingerprint(rank, call.Sizes[rank]));
        Mismatch = alone >= 0
            ? new([ranks[alone]], call.Sizes[ranks[alone]] + excess, call.Sizes[ranks[alone]])
            : new([.. ranks], Received.Total, expected.Total);
        return false;
    }
}
