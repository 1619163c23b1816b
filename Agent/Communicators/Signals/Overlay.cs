using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators.Signals;

/// <summary>Says which agents still hold a communicator, and which of them exchange signals and heartbeats.</summary>
/// <remarks>
/// The agents form a ring. An agent's neighbours are those 1, 2, 4, ... places away on either side, which makes at most
/// 2·log n of them, and paths of at most log n hops. The two nearest on each side are always neighbours, so the
/// overlay stays connected whichever agents go. All agents that know of the same removals compute the same graph.
/// </remarks>
internal sealed class Overlay(Roster roster, ProgressEngine engine, bool isRelayed)
{
    /// <summary>Up to this many agents are all neighbours of each other.</summary>
    public const int MaxComplete = 8;

    private const int NearestPerSide = 2;

    private readonly bool[] isRemoved = new bool[roster.Agents];
    private readonly SortedDictionary<int, string> broken = [];
    private int[]? neighbours;
    private bool isChanging;

    /// <summary>Raised after agents were removed or links broke, so that signals on their way may be lost.</summary>
    public event Action? Changed;

    /// <summary>Whether all are neighbours. Relays need that, to be watched by the agents next to them.</summary>
    public bool IsComplete => roster.Agents <= MaxComplete || isRelayed;

    public int Count { get; private set; } = roster.Agents;

    public IEnumerable<int> Agents => Enumerable.Range(0, roster.Agents).Where(Contains);

    /// <summary>This agent's neighbours whose links hold, in ascending order.</summary>
    public int[] Neighbours => neighbours ??= [.. NeighboursOf(roster.Self).Except(broken.Keys).Order()];

    /// <summary>The next agent on the way to the leader, which is the lowest. The leader gets itself.</summary>
    public int TowardsLeader => Neighbours is [var lowest, ..] ? Math.Min(lowest, roster.Self) : roster.Self;

    /// <summary>The agents to which this one has lost its link, with causes that complete "the link ...".</summary>
    public IReadOnlyDictionary<int, string> Broken => broken;

    public bool Contains(int agent) => !isRemoved[agent];

    public IEnumerable<int> NeighboursOf(int agent) =>
        (IsComplete ? Agents : Side(agent, direction: 1).Union(Side(agent, direction: -1)))
            .Where(other => other != agent);

    public void Break(int agent, string cause)
    {
        if (Contains(agent) && broken.TryAdd(agent, cause))
            OnChange();
    }

    /// <summary>Takes out an agent that has departed or is lost.</summary>
    public void Remove(int agent)
    {
        if (!Contains(agent))
            return;
        isRemoved[agent] = true;
        Count--;
        broken.Remove(agent);
        OnChange();
    }

    private IEnumerable<int> Side(int agent, int direction)
    {
        int At(int distance) => (agent + (direction * distance) + roster.Agents) % roster.Agents;

        IEnumerable<int> powers = Enumerable.Range(0, int.Log2(roster.Agents / 2) + 1).Select(power => 1 << power);
        return powers.Select(At).Where(Contains)
            .Union(Enumerable.Range(1, roster.Agents - 1).Select(At).Where(Contains).Take(NearestPerSide));
    }

    /// <summary>One event may remove many agents, and counts as one change.</summary>
    private void OnChange()
    {
        neighbours = null;
        if (isChanging)
            return;
        isChanging = true;
        engine.Defer(() =>
        {
            isChanging = false;
            Changed?.Invoke();
        });
    }
}
