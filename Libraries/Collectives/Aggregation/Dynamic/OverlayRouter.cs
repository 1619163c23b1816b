namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>A member's choice among aggregator processes, which moves blocks away from those that lag.</summary>
/// <remarks>
/// Packets are combined only where they meet, and members that each judged the load would scatter them. So each place
/// in the window has an aggregator, and a block's leader names the one for the next block in that place, which nobody
/// sends before having this result. A block that others overtake hands its place to a punctual aggregator. Much later
/// the place goes home again, to see whether things have changed. No clock is involved, so a late rank misleads nobody.
/// </remarks>
internal sealed class OverlayRouter : IRouter
{
    private readonly IReadOnlyList<int> aggregators;
    private readonly List<int> living;
    private readonly Place[] places;
    private readonly bool[] lags;

    /// <param name="aggregators">Their nodes, in the same order on all members.</param>
    /// <param name="window">That of the <see cref="DynamicSettings"/>.</param>
    public OverlayRouter(IReadOnlyList<int> aggregators, int window)
    {
        this.aggregators = aggregators;
        living = [.. Enumerable.Range(0, aggregators.Count)];
        lags = new bool[aggregators.Count];
        places = [.. Enumerable.Range(0, window).Select(place => new Place(HomeOf(place), 0, new(long.MinValue, 0)))];
    }

    public int NextHop(int leader, int block) =>
        living.Count == 0 ? leader : aggregators[Serving(block % places.Length)];

    /// <summary>The advice is an index into the aggregators, plus one.</summary>
    public int Advise(AggregatedCall call, int block)
    {
        if (living.Count == 0)
            return 0;

        int place = block % places.Length, serving = Serving(place);
        if (lags[serving] || IsOvertaken(call, block) == true)
        {
            IEnumerable<int> punctual = living.Where(other => other != serving && !lags[other]);
            return 1 + punctual.DefaultIfEmpty(serving).MinBy(other => places.Count(each => each.Aggregator == other));
        }

        // Places go home one at a time, since each may hold up the window.
        return 1 + (places[place].Laps >= places.Length + place ? HomeOf(place) : serving);
    }

    public void Follow(AggregatedCall call, int block, int advice)
    {
        if (living.Count == 0)
            return;

        int place = block % places.Length, before = places[place].Aggregator;
        int after = advice > 0 && advice <= aggregators.Count ? advice - 1 : before;
        lags[Serving(place)] = IsOvertaken(call, block) ?? lags[Serving(place)];
        places[place] = new Place(after, after == before ? places[place].Laps + 1 : 0, new(call.Number, block));
    }

    /// <summary>Sends no more through an aggregator. With none left, blocks go straight to their leaders.</summary>
    public void Lose(int aggregator) => living.RemoveAll(index => aggregators[index] == aggregator);

    private int HomeOf(int place) => place % Math.Max(1, aggregators.Count);

    private int Serving(int place) => living.Contains(places[place].Aggregator)
        ? places[place].Aggregator
        : living[place / aggregators.Count % living.Count];

    /// <summary>Whether over a third of those behind it in the window are done. Null if too few follow it.</summary>
    private bool? IsOvertaken(AggregatedCall call, int block)
    {
        var id = new BlockId(call.Number, block);
        int behind = Math.Min(places.Length, call.Blocks - block) - 1;
        return behind < Math.Min(2 * aggregators.Count, places.Length - 1)
            ? null
            : 3 * places.Count(each => id.IsBefore(each.Last)) > behind;
    }

    /// <summary>Its aggregator, the blocks that it has had since it moved there, and the last of them.</summary>
    private readonly record struct Place(int Aggregator, long Laps, BlockId Last);
}
