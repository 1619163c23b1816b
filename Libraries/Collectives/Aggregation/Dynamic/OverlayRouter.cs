namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>A member's choice among aggregator processes, which moves blocks away from those that lag.</summary>
/// <remarks>
/// Packets are combined only where they meet, and members that each judged the load would scatter them. So each slot of
/// the window has an aggregator, and a block's leader names the one for the next block in that slot, which no member
/// sends before it has this result. A block that others overtake moves its slot to an aggregator that is on time. Much
/// later the slot returns to its default, to see whether things have changed. No clock is involved, so a late rank does
/// not mislead the router.
/// </remarks>
internal sealed class OverlayRouter : IRouter
{
    private readonly IReadOnlyList<int> aggregators;
    private readonly List<int> alive;
    private readonly WindowSlot[] slots;
    private readonly bool[] lags;

    /// <param name="aggregators">The aggregators' nodes, in the same order on all members.</param>
    /// <param name="window">The window of the <see cref="DynamicSettings"/>.</param>
    public OverlayRouter(IReadOnlyList<int> aggregators, int window)
    {
        this.aggregators = aggregators;
        alive = [.. Enumerable.Range(0, aggregators.Count)];
        lags = new bool[aggregators.Count];
        slots =
            [.. Enumerable.Range(0, window).Select(slot => new WindowSlot(DefaultOf(slot), 0, new(long.MinValue, 0)))];
    }

    public int NextHop(int leader, int block) =>
        alive.Count == 0 ? leader : aggregators[Serving(block % slots.Length)];

    /// <summary>The advice is an index into the aggregators, plus one.</summary>
    public int Advise(AggregatedCall call, int block)
    {
        if (alive.Count == 0)
            return 0;

        int slot = block % slots.Length, serving = Serving(slot);
        if (lags[serving] || IsOvertaken(call, block) == true)
        {
            IEnumerable<int> onTime = alive.Where(other => other != serving && !lags[other]);
            return 1 + onTime.DefaultIfEmpty(serving).MinBy(other => slots.Count(each => each.Aggregator == other));
        }

        // Slots return to their defaults one at a time, since each may hold up the window.
        return 1 + (slots[slot].Blocks >= slots.Length + slot ? DefaultOf(slot) : serving);
    }

    public void Follow(AggregatedCall call, int block, int advice)
    {
        if (alive.Count == 0)
            return;

        int slot = block % slots.Length, before = slots[slot].Aggregator;
        int after = advice > 0 && advice <= aggregators.Count ? advice - 1 : before;
        lags[Serving(slot)] = IsOvertaken(call, block) ?? lags[Serving(slot)];
        slots[slot] = new WindowSlot(after, after == before ? slots[slot].Blocks + 1 : 0, new(call.Number, block));
    }

    /// <summary>Stops routing through an aggregator. With none left, blocks go straight to their leaders.</summary>
    public void Remove(int aggregator) => alive.RemoveAll(index => aggregators[index] == aggregator);

    private int DefaultOf(int slot) => slot % Math.Max(1, aggregators.Count);

    private int Serving(int slot) => alive.Contains(slots[slot].Aggregator)
        ? slots[slot].Aggregator
        : alive[slot / aggregators.Count % alive.Count];

    /// <summary>Whether over a third of the window's later blocks are done. Null if too few follow.</summary>
    private bool? IsOvertaken(AggregatedCall call, int block)
    {
        var id = new BlockId(call.Number, block);
        int behind = Math.Min(slots.Length, call.Blocks - block) - 1;
        return behind < Math.Min(2 * aggregators.Count, slots.Length - 1)
            ? null
            : 3 * slots.Count(each => id.IsBefore(each.Last)) > behind;
    }

    /// <summary>A slot's aggregator, the number of blocks since it moved there, and the last of those blocks.</summary>
    private readonly record struct WindowSlot(int Aggregator, long Blocks, BlockId Last);
}
