using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>The admin API's lists.</summary>
internal sealed class Listings(ControlPlane plane)
{
    public ListAgentsResponse Agents(ListAgentsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        ILookup<Peer, int> ranks = plane.Communicators.Of(request.Tenant)
            .Where(communicator => communicator.Phase == Phase.Running)
            .SelectMany(communicator => communicator.Holders)
            .ToLookup(member => member.Agent, member => member.OpenRanks.Count);
        IEnumerable<AgentInfo> agents = page.ByName(plane.Agents.All, session => session.Peer.Name)
            .Select(session => new AgentInfo
            {
                Agent = session.Peer,
                Labels = { session.Labels },
                Attached = session.IsAttached,
                LastHeard = (plane.Loop.Now - session.Silence).ToTimestamp(),
                Ranks = (uint)ranks[session.Peer].Sum(),
                LinkBytesPerSecond = plane.TenantPolicy.LinkRateOf(session).BytesPerSecond,
                LinkRateSource = plane.TenantPolicy.LinkRateOf(session).Source,
                Aggregator = session.Aggregator?.Describe(request.Tenant),
            });
        return new() { Agents = { agents }, NextPageToken = page.NextToken };
    }

    public ListTenantsResponse Tenants(ListTenantsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<string> names =
            request.Tenant == "" ? plane.Quotas.Names(plane.Joins.MeetingsOf("")) : [request.Tenant];
        IEnumerable<TenantInfo> tenants = page.ByName(names, name => name)
            .Select(name => plane.Quotas.Describe(name, plane.Joins.MeetingsOf(name)));
        return new() { Tenants = { tenants }, NextPageToken = page.NextToken };
    }

    public ListCommunicatorsResponse Communicators(ListCommunicatorsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<Communicator> shown = page.NewestFirst(
            plane.Communicators.Of(request.Tenant).Where(each => request.Name == "" || each.Name == request.Name),
            communicator => communicator.Generation);
        return new() { Communicators = { shown.Select(each => each.Describe()) }, NextPageToken = page.NextToken };
    }

    public ListRendezvousResponse Rendezvous(ListRendezvousRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<RendezvousInfo> meetings = page
            .ByName(plane.Joins.MeetingsOf(request.Tenant), each => $"{each.Name}\n{each.Tenant}\n{each.Job}")
            .Select(rendezvous => new RendezvousInfo
            {
                Name = rendezvous.Name,
                Tenant = rendezvous.Tenant,
                Job = rendezvous.Job ?? "",
                Size = rendezvous.Size,
                Joined = (uint)rendezvous.Joiners.Count,
                MissingRanks = Phrases.Ranges(rendezvous.Missing),
                Since = rendezvous.Since.ToTimestamp(),
            });
        return new() { Rendezvous = { meetings }, NextPageToken = page.NextToken };
    }

    public ListPlansResponse Plans(Communicator communicator, ListPlansRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        List<PlanRevision> plans = plane.Store.Plans(communicator.Generation, page.Before, page.Limit);
        return new()
        {
            Plans = { page.NewestFirst(plans, each => each.Plan.Revision).Select(PlanWire.WithoutFiles) },
            NextPageToken = page.NextToken,
        };
    }

    public ListMeasurementsResponse Measurements(ListMeasurementsRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<PathMeasurement> paths =
            page.ByName(plane.Config.Basis.Measurements, path => $"{path.From}\n{path.To}");
        return new() { Measurements = { paths }, NextPageToken = page.NextToken };
    }

    public ListHistoryResponse History(ListHistoryRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        List<HistoryEvent> events = plane.Store.History(request, page.Before, page.Limit);
        return new() { Events = { page.NewestFirst(events, each => each.Id) }, NextPageToken = page.NextToken };
    }
}
