using System.Collections.Immutable;

namespace Tutti.Collectives.Algorithms.Irregular;

/// <summary>A rank sends a tally, awaits one, or both.</summary>
/// <param name="Number">The same at both ends of a message. A rank's rounds have rising numbers, from 0.</param>
internal readonly record struct Round(int Number)
{
    public int? To { get; init; }

    public Tally Told { get; init; }

    public int? From { get; init; }
}

/// <summary>The root expects other sizes from some ranks than they have.</summary>
/// <param name="Suspects">The ranks among which the fault lies.</param>
/// <param name="Actual">The bytes that they have together.</param>
/// <param name="Expected">The bytes that the root's list gives them.</param>
internal sealed record Objection(ImmutableArray<int> Suspects, long Actual, long Expected);

/// <summary>
/// The talk by which ranks that know only their own counts learn what their schedules need. One rank's state machine,
/// with no I/O: agents carry its rounds over their links, and <see cref="Rehearsal"/> in memory.
/// </summary>
/// <param name="me">The rank.</param>
/// <param name="call">At the root it has all sizes, and elsewhere only the rank's own need be right.</param>
internal abstract class Briefing(int me, GatherProblem call)
{
    /// <summary>To be set, after a round that awaits a tally, before the next is asked for.</summary>
    public Tally Heard { get; set; }

    /// <summary>Once set, no more rounds follow and the call cannot run.</summary>
    public Objection? Objection { get; protected set; }

    protected int Me => me;

    protected GatherProblem Call => call;

    protected int Root => call.Root!.Value;

    public abstract IEnumerable<Round> Rounds();

    /// <summary>By the root's list.</summary>
    protected Tally Expected(IEnumerable<int> ranks) =>
        ranks.Select(rank => Tally.Of(rank, call.Sizes[rank])).Aggregate((all, one) => all.Absorb(one));

    /// <summary>Whether the tally just heard fits the ranks that it stands for. Only the root can tell.</summary>
    protected bool Accepts(IEnumerable<int> speakers)
    {
        if (me != Root)
            return true;

        int[] ranks = [.. speakers];
        Tally expected = Expected(ranks);
        if ((expected.Total, expected.Digest) == (Heard.Total, Heard.Digest))
            return true;

        long excess = Heard.Total - expected.Total;
        int alone = Array.FindIndex(ranks, rank => Heard.Digest - expected.Digest
            == Tally.Fingerprint(rank, call.Sizes[rank] + excess) - Tally.Fingerprint(rank, call.Sizes[rank]));
        Objection = alone >= 0
            ? new([ranks[alone]], call.Sizes[ranks[alone]] + excess, call.Sizes[ranks[alone]])
            : new([.. ranks], Heard.Total, expected.Total);
        return false;
    }
}
