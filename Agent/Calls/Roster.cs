using Tutti.Collectives.Text;

namespace Tutti.Agent.Calls;

/// <summary>Says on which agents a communicator's ranks are, and names them in errors.</summary>
internal sealed class Roster(Membership membership, int self)
{
    private const int MaxNamed = 8;

    public Membership Membership => membership;

    public string Name => membership.Name;

    public ulong Generation { get; } = membership.Generation;

    public int Size { get; } = membership.AgentOfRank.Count;

    public int Agents { get; } = membership.Agents.Count;

    public int ToleratedFailures { get; } = (int)(membership.Options?.ToleratedFailures ?? 0);

    /// <summary>This agent's index.</summary>
    public int Self => self;

    public IEnumerable<int> Ranks => Enumerable.Range(0, Size);

    public IReadOnlyList<int> LocalRanks => field ??= [.. RanksOf(self)];

    /// <summary>The lowest rank of each agent, which stands for it where only ranks can be named.</summary>
    public IReadOnlyList<int> FirstRanks => field ??= [.. Ranks.DistinctBy(AgentOf).OrderBy(AgentOf)];

    public IEnumerable<int> Peers => Enumerable.Range(0, Agents).Where(agent => agent != self);

    /// <summary>Lists ranks, as in "rank 3" or "ranks 0-2, 5".</summary>
    public static string List(IEnumerable<int> ranks) => ListFormat.Ranks([.. ranks], MaxNamed);

    /// <summary>Joins the first few items, and counts the rest.</summary>
    public static string Some(IEnumerable<string> items, string separator) =>
        ListFormat.Join(items, separator, MaxNamed);

    public int AgentOf(int rank) => (int)membership.AgentOfRank[rank];

    public bool IsLocal(int rank) => AgentOf(rank) == self;

    public IEnumerable<int> RanksOf(int agent) => Ranks.Where(rank => AgentOf(rank) == agent);

    public Peer Agent(int agent) => membership.Agents[agent];

    /// <summary>Names ranks with their agents, as in "rank 3 (agent 'b' on node-7)".</summary>
    public string Locate(params IEnumerable<int> ranks) => Some(
        ranks.Order().GroupBy(AgentOf)
            .Select(group => $"{List(group)} (agent '{Agent(group.Key).Name}' on {Agent(group.Key).Host})"),
        ", ");

    public Culprit Culprit(int rank, long? lastOperation = null)
    {
        Peer agent = Agent(AgentOf(rank));
        var culprit = new Culprit { Rank = (uint)rank, Agent = agent.Name, Host = agent.Host };
        if (lastOperation is { } known)
            culprit.LastOperation = (ulong)known;
        return culprit;
    }

    public IEnumerable<Culprit> CulpritsOn(int[] agents) => agents.SelectMany(RanksOf).Select(rank => Culprit(rank));

    /// <summary>An error that ends the communicator.</summary>
    public Error Failure(ErrorCode code, long operation, IEnumerable<Culprit> culprits, string message) => new()
    {
        Code = code,
        Message = char.ToUpperInvariant(message[0]) + message[1..],
        Communicator = Name,
        Generation = Generation,
        Operation = (ulong)operation,
        Culprits = { culprits.OrderBy(culprit => culprit.Rank) },
        Fatal = true,
    };
}
