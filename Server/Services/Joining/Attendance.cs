using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Joining;
using Tutti.V1;

namespace Tutti.Server.Services.Joining;

/// <summary>What one roll call has shown of the ranks of a communicator that is being shrunk.</summary>
/// <param name="old">The communicator.</param>
/// <param name="rendezvous">The ranks that have come to shrink it. There is at least one.</param>
/// <param name="answers">For each of the communicator's agents, its answer if it gave one.</param>
/// <param name="agents">Says which agents are lost.</param>
internal sealed class Attendance(Membership old, Rendezvous rendezvous, RollCallAnswer?[] answers, AgentRegistry agents)
{
    private readonly AgentSession witness = rendezvous.Ranks.Values.MaxBy(joining => joining.Session.Age)!.Session;

    public Membership Old => old;

    public IEnumerable<uint> Ranks => Enumerable.Range(0, old.AgentOfRank.Count).Select(rank => (uint)rank);

    /// <summary>The earlier shrink to the survivors that some agent took part in, if there was one.</summary>
    public Predecessor? Shrunk => answers.Select(answer => answer?.Shrunk).FirstOrDefault(each => each is not null);

    public int AgentOf(uint rank) => (int)old.AgentOfRank[(int)rank];

    public bool IsAgentLost(uint rank) => agents.IsLost(old.Agents[AgentOf(rank)], witness);

    /// <summary>Whether a rank cannot come. One whose agent is attached but has not answered still may.</summary>
    public bool IsGone(uint rank) => answers[AgentOf(rank)]?.Ranks.Contains(rank) == false || IsAgentLost(rank);

    /// <summary>
    /// Lists the agents that most of those with ranks left have lost. Such an agent may well reach the server, but a
    /// communicator could not form with it.
    /// </summary>
    public HashSet<int> BlamedAgents()
    {
        int[] voters = [.. Ranks.Where(rank => !IsGone(rank)).Select(AgentOf).Distinct()];
        HashSet<int> blamed =
        [
            .. rendezvous.Ranks.Values
                .SelectMany(joining => joining.Request.Shrink.BlamedAgents.Select(agent => (joining.Session, agent)))
                .Distinct()
                .CountBy(vote => (int)vote.agent)
                .Where(votes => 2 * votes.Value > voters.Length)
                .Select(votes => votes.Key),
        ];

        // Ranks may have got an error that blames their own side. If no other side is left, they go on.
        return blamed.IsSupersetOf(voters) ? [] : blamed;
    }
}
