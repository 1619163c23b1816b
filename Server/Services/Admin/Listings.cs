using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Tenants;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Serves the admin API's lists of agents, tenants, communicators, rendezvous and events.</summary>
internal sealed class Listings(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, PendingJoins joins, TenantQuotas quotas,
    TenantPolicyPublisher tenantPolicy, IStateStore store)
{
    public ListAgentsResponse Agents(ListAgentsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        ILookup<Peer, int> ranks = communicators.Of(request.Tenant)
            .Where(communicator => communicator.Phase == Phase.Running)
            .SelectMany(communicator => communicator.ActiveMembers)
            .ToLookup(member => member.Agent, member => member.OpenRanks.Count);
        IEnumerable<AgentInfo> shown = page.ByName(agents.All, session => session.Peer.Name)
            .Select(session => new AgentInfo
            {
                Agent = session.Peer,
                Labels = { session.Labels },
                Attached = session.IsAttached,
                LastHeard = (loop.Now - session.Silence).ToTimestamp(),
                Ranks = (uint)ranks[session.Peer].Sum(),
                LinkBytesPerSecond = tenantPolicy.LinkRateOf(session).BytesPerSecond,
                LinkRateSource = tenantPolicy.LinkRateOf(session).Source,
                Aggregator = session.Aggregator?.Describe(request.Tenant),
            });
        return new() { Agents = { shown }, NextPageToken = page.NextToken };
    }

    public ListTenantsResponse Tenants(ListTenantsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<string> names =
            request.Tenant == "" ? quotas.Names(joins.RendezvousOf("")) : [request.Tenant];
        IEnumerable<TenantInfo> tenants = page.ByName(names, name => name)
            .Select(name => quotas.Describe(name, joins.RendezvousOf(name)));
        return new() { Tenants = { tenants }, NextPageToken = page.NextToken };
    }

    public ListCommunicatorsResponse Communicators(ListCommunicatorsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<Communicator> shown = page.NewestFirst(
            communicators.Of(request.Tenant).Where(each => request.Name == "" || each.Name == request.Name),
            communicator => communicator.Generation);
        return new() { Communicators = { shown.Select(each => each.Describe()) }, NextPageToken = page.NextToken };
    }

    public ListRendezvousResponse Rendezvous(ListRendezvousRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<RendezvousInfo> pending = page
            .ByName(joins.RendezvousOf(request.Tenant), each => $"{each.Name}\n{each.Tenant}\n{each.Job}")
            .Select(rendezvous => new RendezvousInfo
            {
                Name = rendezvous.Name,
                Tenant = rendezvous.Tenant,
                Job = rendezvous.Job ?? "",
                Size = rendezvous.Size,
                Joined = (uint)rendezvous.Ranks.Count,
                MissingRanks = Phrases.Ranges(rendezvous.Missing),
                Since = rendezvous.Since.ToTimestamp(),
            });
        return new() { Rendezvous = { pending }, NextPageToken = page.NextToken };
    }

    public ListHistoryResponse History(ListHistoryRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        List<HistoryEvent> events = store.GetHistory(request, page.Before, page.Limit);
        return new() { Events = { page.NewestFirst(events, each => each.Id) }, NextPageToken = page.NextToken };
    }
}
