using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Tenants;

/// <summary>Sends agents the tenants' rules, and the rates of their own links.</summary>
internal sealed class TenantPolicyPublisher(AgentRegistry agents, ActiveConfig config)
{
    private LinkRates? rates;

    public LinkRate LinkRateOf(AgentSession agent) =>
        (rates = rates?.Inputs == config.Inputs ? rates : new LinkRates(config.Inputs)).Of(agent, agents);

    /// <summary>Sends an agent the current rules, unless it already has them.</summary>
    public void Publish(AgentSession agent)
    {
        Tenancy tenancy = config.Tenancy;
        if (agent.PublishedFrom is var (published, inputs)
            && ReferenceEquals(published, tenancy) && inputs == config.Inputs)
            return;

        // An agent that has never received a tenants file need not be told that there is none.
        agent.PublishedFrom = (tenancy, config.Inputs);
        if (agent.HasTenancy |= tenancy.Revision > 0)
            agent.Send(new() { Tenancy = new(tenancy) { LinkBytesPerSecond = LinkRateOf(agent).BytesPerSecond } });
    }

    public void PublishToAll()
    {
        foreach (AgentSession agent in agents.Attached)
            Publish(agent);
    }

    /// <summary>Lists the reasons why a tenants file would not have its full effect.</summary>
    public IEnumerable<string> Warnings(Tenancy tenancy)
    {
        bool ranksTenants = tenancy.Defaults is not null && tenancy.Tenants.Values.Append(tenancy.Defaults)
            .SelectMany(rules => rules.Windows.Select(window => window.Share).Append(rules.Share))
            .DistinctBy(share => (share.Weight, share.Priority)).Count() > 1;
        string[] unrated =
        [
            .. agents.All.Where(agent => ranksTenants && agent.IsAttached && LinkRateOf(agent) == LinkRate.Unknown)
                .Select(agent => agent.Peer.Name),
        ];
        if (unrated.Length > 0)
        {
            yield return "Weights and priorities need the rate of an agent's link, which is not known for " +
                $"{Phrases.List(unrated)}. Start them with --link-rate, apply a topology, or run `tutti probe`.";
        }
    }
}
