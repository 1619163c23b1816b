using System.IO.Enumeration;
using System.Text;
using Tutti.Cli.Admin;
using Tutti.Cli.Launching;
using Tutti.Cli.Shell;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using Tutti.Server.Model.Plans;
using Tutti.Simulation.Tuning;
using Tutti.V1;
using Calls = Tutti.Collectives.Calls;

namespace Tutti.Cli.Tuning;

/// <summary>The agents to tune on, and the network and policy by which the server plans.</summary>
internal sealed record ClusterSnapshot(Peer[] Agents, NetworkModel Network, Policy Policy)
{
    public static async Task<ClusterSnapshot> ReadAsync(AdminSession session, GivenText? patterns)
    {
        async Task<byte[]?> FileAsync(string kind) =>
            (await session.Client.GetConfigAsync(new() { Kind = kind }, session.Call)).Text is { Length: > 0 } text
                ? Encoding.UTF8.GetBytes(text)
                : null;

        List<AgentInfo> agents = await session.ListAgentsForRanksAsync();
        List<PathMeasurement> paths = await session.ListAsync(
            new ListMeasurementsRequest(), session.Client.ListMeasurementsAsync, page => page.Measurements);
        ListSchedulesResponse held = await session.Client.ListSchedulesAsync(new(), session.Call);
        if (agents is [])
            throw CommandException.Failed("The server has no agents. Start some with `tutti agent`.");

        Peer[] chosen = [.. agents.Select(each => each.Agent).Where(agent => (patterns?.Text ?? "*").Split(',')
            .Any(pattern => FileSystemName.MatchesSimpleExpression(pattern.Trim(), agent.Name)))];
        return new ClusterSnapshot(
            chosen is [] ? throw patterns!.Refuse("matches no agent. `tutti status` lists them.") : chosen,
            new NetworkModel(
                agents.Select(each => PlanInputs.SiteOf(each.Agent, each.Labels)),
                await FileAsync("topology") is { } topology ? TopologyFile.Parse(topology) : null,
                paths.Select(PlanInputs.AsPair)),
            await FileAsync("policy") is { } policy
                ? PolicyFile.Parse(policy, ScheduleLibrary.RegistryOf(held.Schedules))
                : Policy.Default);
    }

    public IEnumerable<Peer> Place(int ranks) =>
        Enumerable.Range(0, ranks).Select(rank => Job.AgentOf(rank, ranks, Agents));

    /// <summary>Plans under the operator's own rules only, since an earlier tuning must not limit this one.</summary>
    public Workload WorkloadOf(Calls.Collective collective, int ranks) => new(
        new PlanRequest("", Network.Among(Place(ranks).Select(agent => agent.Name)))
        {
            Policy = Policy with { Rules = Policy.Rules.RemoveAll(rule => rule.Name == TunedRules.Name) },
        },
        collective);
}
