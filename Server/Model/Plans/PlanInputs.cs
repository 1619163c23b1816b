using Google.Protobuf;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning;
using Tutti.Planning.Policies;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using Tutti.V1;
using CallClass = Tutti.V1.CallClass;
using Collective = Tutti.Collectives.Calls.Collective;
using Overrides = Tutti.V1.Overrides;
using Plan = Tutti.V1.Plan;
using Policies = Tutti.Planning.Policies;

namespace Tutti.Server.Model.Plans;

/// <summary>
/// The inputs of the planner. They are immutable, so the slow work on them runs off the control loop.
/// </summary>
internal sealed class PlanInputs(
    Policy policy, Topology? topology, IReadOnlyList<PathMeasurement> measurements, ScheduleLibrary schedules)
{
    private const int MaxCachedPlans = 256;

    // Plans are cached, since jobs repeat their placements. Only the control loop touches the cache.
    private readonly Dictionary<(ByteString Placement, ByteString Overrides, string Rules), Task<Plan>> plans = [];

    public Policy Policy => policy;

    public Topology? Topology => topology;

    public IReadOnlyList<PathMeasurement> Measurements => measurements;

    public ScheduleLibrary Schedules => schedules;

    public static AgentSite SiteOf(Peer agent, IDictionary<string, string> labels) =>
        new(agent.Name, agent.Host) { Labels = labels.AsReadOnly() };

    public static IEnumerable<AgentSite> SitesOf(CommunicatorRecord record) =>
        record.Membership.Agents.Zip(record.Labels, (agent, labels) => SiteOf(agent, labels.Labels));

    public static AgentSite[] SiteOfEachRank(CommunicatorRecord record)
    {
        AgentSite[] sites = [.. SitesOf(record)];
        return [.. record.Membership.AgentOfRank.Select(agent => sites[agent])];
    }

    public static PairMeasurement AsPair(PathMeasurement path) =>
        new(path.From, path.To, path.Latency.ToSeconds(), path.BytesPerSecond);

    /// <summary>Makes a small plan at start-up, so that the first communicator does not wait for the JIT.</summary>
    public static Task WarmUpAsync() => Task.Run(() =>
    {
        var network = new NetworkModel([new("a", "a"), new("b", "b")]);
        var plan = Planner.Plan(new PlanRequest("", network.Among(["a", "b"])));
        PlanCodec.Encode(plan).ToByteArray();
    });

    public PlanInputs With(Policy other) => new(other, topology, measurements, schedules);

    public PlanInputs With(Topology? other) => new(policy, other, measurements, schedules);

    public PlanInputs With(IReadOnlyList<PathMeasurement> other) => new(policy, topology, other, schedules);

    public PlanInputs With(ScheduleLibrary other) => new(policy, topology, measurements, other);

    public AlgorithmRegistry RegistryOf(CommunicatorRecord record) =>
        new(schedules.For(SiteOfEachRank(record))
            .Concat(record.Synthesized.Select(each => PlanCodec.DecodeSchedule(each, ScheduleFile.Parse))));

    public bool HasMeasured(string agent) => measurements.Any(path => path.From == agent || path.To == agent);

    public NetworkModel NetworkOf(IEnumerable<AgentSite> sites) => new(sites, topology, measurements.Select(AsPair));

    /// <summary>
    /// Returns the network among the ranks of all the communicators, numbered one communicator after another.
    /// </summary>
    public RankNetwork RanksOf(params CommunicatorRecord[] records) => NetworkOf(records.SelectMany(SitesOf)).Among(
        records.Select(record => record.Membership).SelectMany(
            membership => membership.AgentOfRank.Select(agent => membership.Agents[(int)agent].Name)));

    /// <summary>Returns a plan without a revision number. The plan is shared, so copy it before changing it.</summary>
    /// <exception cref="PlanningException">The overrides do not suit the communicator.</exception>
    public Task<Plan> PlanAsync(CommunicatorRecord record, Overrides overrides)
    {
        Membership membership = record.Membership;
        var placement = new CommunicatorRecord
        {
            Membership = new Membership(membership) { Name = "", Generation = 0 },
            Labels = { record.Labels },
            Variation = record.Variation,
            Synthesized = { record.Synthesized },
        };
        string rules = string.Concat(
            policy.Rules.Select(rule => rule.Covers(membership.Name, membership.AgentOfRank.Count) ? '1' : '0'));
        var key = (placement.ToByteString(), overrides.ToByteString(), rules);
        if (plans.TryGetValue(key, out Task<Plan>? known) && !known.IsFaulted)
            return known;

        if (plans.Count >= MaxCachedPlans)
            plans.Clear();
        return plans[key] = Task.Run(() =>
        {
            PlanRequest request = RequestFor(record, overrides);
            Plan plan = PlanCodec.Encode(Planner.Plan(request));
            plan.Approximation = overrides.Approximation != ""
                ? overrides.Approximation
                : Array.Find(request.Rules(), rule => rule.Approximate is not null)?.Approximate!.Name ?? "";
            plan.Correction = CorrectionPlan.For(record, policy, plan.Order);
            return plan;
        });
    }

    /// <summary>Returns the largest share of a call's time that the proposed plan is predicted to save.</summary>
    public Task<double> GainAsync(CommunicatorRecord record, Plan current, Plan proposed) =>
        Task.Run(() => Planner.Gain(RanksOf(record), PlanWire.Decode(current), PlanWire.Decode(proposed)));

    public Task<ExplainResponse> ExplainAsync(
        CommunicatorRecord record, PlanRevision current, Collective collective, long bytes) => Task.Run(() =>
    {
        // The plan in force may be older than these inputs, so the alternatives are rated in its own rank order.
        Plan plan = current.Plan;
        var overrides = new Overrides { Collectives = { current.Overrides.Collectives }, Order = { plan.Order } };
        var explanation = Planner.Explain(RequestFor(record, overrides), collective, bytes);
        return new ExplainResponse
        {
            Revision = plan.Revision,
            Row = plan.Rows.First(row => row.Collective == (V1.Collective)collective
                && row.CallClass == (CallClass)explanation.Row.Class
                && (!row.HasMaxBytes || (ulong)bytes <= row.MaxBytes)),
            Rivals = { explanation.Rivals.Select(PlanWire.Encode) },
            Groups = { plan.Order.GroupBy(rank => plan.Groups[(int)rank]).Select(AsGroup) },
            TopologySource = explanation.Source,
            Correction = CorrectionPlan.Serves((V1.Collective)collective) ? plan.Correction : null,
        };
    });

    /// <summary>Groups the agents that the measurements show to be close neighbours.</summary>
    public Task<AgentGroup[]> GroupAsync(AgentSite[] sites) => Task.Run(() =>
    {
        if (sites is [])
            return [];
        var measured = new NetworkModel(sites, file: null, measurements.Select(AsPair));
        RankLayout layout = RankOrdering.Of(measured.Among(sites.Select(site => site.Name)));
        return sites.Index()
            .GroupBy(site => layout.Groups[site.Index], site => site.Item.Name)
            .Select(names => new AgentGroup { Agents = { names } })
            .ToArray();
    });

    /// <summary>Lists the agents that the topology, if there is one, does not name.</summary>
    public Task<string[]> UnplacedAsync(AgentSite[] sites) =>
        Task.Run(() => NetworkOf(sites).AgentsMissingFromFile.ToArray());

    private static RankGroup AsGroup(IEnumerable<uint> ranks) => new() { Ranks = { ranks } };

    public PlanRequest RequestFor(CommunicatorRecord record, Overrides overrides)
    {
        (RankNetwork network, Policies.Overrides settings) = (RanksOf(record), PlanWire.Decode(overrides));
        return new(record.Membership.Name, network)
        {
            Policy = policy,
            Registry = RegistryOf(record),
            Overrides = settings.Order is null && record.Variation > 0
                ? settings with { Order = LoadSpreading.Order(network, (int)record.Variation) }
                : settings,
            Reproducible = record.Membership.Options.Reproducible,
        };
    }
}
