using Tutti.Planning.Topologies;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Services.Tenants;

/// <summary>The rate of an agent's link, packet headers included, and the source of that figure.</summary>
internal readonly record struct LinkRate(double BytesPerSecond, string Source)
{
    public static LinkRate Unknown { get; } = new(0, "");
}

/// <summary>
/// Determines an agent's link rate from its <c>--link-rate</c>, or else the topology, or else probes.
/// </summary>
internal sealed class LinkRates(PlanInputs inputs)
{
    /// <summary>A probe counts only payload, which is this share of a full Ethernet frame of TCP.</summary>
    private const double PayloadShare = 1448.0 / 1514;

    private readonly ILookup<string, PathMeasurement> outgoing = inputs.Measurements.ToLookup(path => path.From);
    private readonly ILookup<string, PathMeasurement> incoming = inputs.Measurements.ToLookup(path => path.To);
    private readonly Func<AgentSite, int>? locate = inputs.Topology is { } file ? DeclaredFabric.Locator(file) : null;

    public PlanInputs Inputs => inputs;

    /// <param name="agent">The agent whose link is meant.</param>
    /// <param name="agents">Used to leave out paths that stay on the agent's host.</param>
    public LinkRate Of(AgentSession agent, AgentRegistry agents)
    {
        if (agent.StatedLinkRate > 0)
            return new(agent.StatedLinkRate, "--link-rate");

        AgentSite site = agent.Site;
        if (locate?.Invoke(site) is { } host and not Fabric.Absent
            && inputs.Topology!.LinksFrom(host).Sum(link => link.Rate) is > 0 and var declared)
            return new(declared, "topology file");

        bool StaysOnHost(string other) =>
            agents.Latest(other) is { } peer && peer.Site.Machine == site.Machine;
        double? Fastest(IEnumerable<PathMeasurement> paths, Func<PathMeasurement, string> farEnd) =>
            paths.Where(path => !StaysOnHost(farEnd(path))).Max(path => (double?)path.BytesPerSecond);

        return (Fastest(outgoing[site.Name], path => path.To) ?? Fastest(incoming[site.Name], path => path.From))
            is > 0 and var measured
            ? new(measured / PayloadShare, "measurements")
            : LinkRate.Unknown;
    }
}
