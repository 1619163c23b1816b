using Tutti.Planning.Topologies;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Shows operators the network and its load.</summary>
internal sealed class NetworkAdmin(ControlPlane plane)
{
    // Pages ask every few seconds, and the map changes only with the agents or the basis.
    private (PlanInputs Basis, AgentSession[] Agents, Task<NetworkMap> Map)? latest;

    public Task<GetNetworkResponse> GetAsync()
    {
        PlanInputs basis = plane.Config.Basis;
        AgentSession[] agents = [.. plane.Agents.All.Where(agent => agent.IsAttached)];
        if (agents.Length == 0 && basis.Topology is null)
            return Task.FromResult(new GetNetworkResponse { Source = Fabric.Labels });

        if (latest is not { } known || known.Basis != basis || !known.Agents.SequenceEqual(agents))
        {
            // As for plans: these paths would show aggregators as a rack behind a slow uplink.
            PathMeasurement[] paths = [.. basis.Measurements.Where(
                path => !plane.Agents.IsAggregator(path.From) || !plane.Agents.IsAggregator(path.To))];
            latest = (basis, agents, Task.Run(() => new NetworkMap(
                agents.Select(agent => PlanInputs.SiteOf(agent.Peer, agent.Labels)),
                basis.Topology,
                paths.Select(PlanInputs.AsPair))));
        }

        Task<NetworkMap> map = latest.Value.Map;
        (string, string, double)[] flows =
            [.. agents.SelectMany(agent => agent.Traffic.ToPeers.Select(to => (agent.Peer.Name, to.Key, to.Value)))];
        return Task.Run(async () => (await map).Describe(flows));
    }
}
