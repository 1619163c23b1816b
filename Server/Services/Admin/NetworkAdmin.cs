using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Shows operators the network and its load, and probes it for them.</summary>
internal sealed class NetworkAdmin(
    AgentRegistry agents, ActiveConfig config, TopologyProber prober, Replanner replanner)
{
    private const ulong DefaultProbeBytes = 8 << 20;
    private const ulong MinProbeBytes = 1 << 20;
    private const ulong MaxProbeBytes = 256 << 20;

    private bool isProbing;

    // The map is cached, since web pages ask every few seconds and it changes only with the agents or the inputs.
    private (PlanInputs Inputs, AgentSession[] Agents, Task<NetworkMap> Map)? latest;

    public Task<GetNetworkResponse> GetAsync()
    {
        PlanInputs inputs = config.Inputs;
        AgentSession[] attached = [.. agents.Attached];
        if (attached.Length == 0 && inputs.Topology is null)
            return Task.FromResult(new GetNetworkResponse { Source = Fabric.Labels });

        if (latest is not { } known || known.Inputs != inputs || !known.Agents.SequenceEqual(attached))
        {
            // Paths between aggregators are left out, since they would show the aggregators as a rack behind a slow
            // uplink.
            PathMeasurement[] paths = [.. inputs.Measurements.Where(
                path => !agents.IsAggregator(path.From) || !agents.IsAggregator(path.To))];
            latest = (inputs, attached, Task.Run(() => new NetworkMap(
                attached.Select(agent => agent.Site),
                inputs.Topology,
                paths.Select(PlanInputs.AsPair))));
        }

        Task<NetworkMap> map = latest.Value.Map;
        (string, string, double)[] flows =
            [.. attached.SelectMany(agent => agent.Traffic.ToPeers.Select(to => (agent.Peer.Name, to.Key, to.Value)))];
        return Task.Run(async () => (await map).Describe(flows));
    }

    public ListMeasurementsResponse ListMeasurements(ListMeasurementsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<PathMeasurement> paths =
            page.ByName(config.Inputs.Measurements, path => $"{path.From}\n{path.To}");
        return new() { Measurements = { paths }, NextPageToken = page.NextToken };
    }

    public async Task<ProbeResponse> ProbeAsync(ProbeRequest request, CancellationToken cancellation)
    {
        ulong bytes = request.Bytes == 0 ? DefaultProbeBytes : request.Bytes;
        AgentSite[] sites = [.. agents.Attached.Select(agent => agent.Site)];
        if (bytes is < MinProbeBytes or > MaxProbeBytes)
            throw RpcErrors.Invalid(
                $"A probe cannot send {bytes} bytes over a path. Give a size from 1 MiB to 256 MiB.");
        if (sites.Length < 2)
            throw RpcErrors.Precondition($"Probing needs two attached agents, and the server has {sites.Length}.");
        if (isProbing)
            throw RpcErrors.Precondition("Another operator's probe is under way. Wait for it to end.");

        ProbeResponse found;
        isProbing = true;
        try
        {
            found = await prober.SurveyAsync(
                [.. sites.Select(site => site.Name)], bytes, "an operator asked", known: [], cancellation);
        }
        finally
        {
            isProbing = false;
        }

        replanner.MarkAllDue("the network was probed");
        found.Replans.Add(await replanner.CatchUpAsync());
        found.Groups.Add(await config.Inputs.GroupAsync(
            Array.FindAll(sites, site => !agents.IsAggregator(site.Name))));
        return found;
    }
}
