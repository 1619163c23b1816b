using Grpc.Core;
using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Serves operators' requests to inspect, reconfigure or abort a communicator.</summary>
internal sealed class CommunicatorAdmin(
    CommunicatorLookup lookup, CommunicatorTable communicators, ActiveConfig config, AggregatorAdmission admission,
    Reconfigurer reconfigurer, TraceCollector traces, IStateStore store)
{
    private const int MaxReasonLength = 1024;

    public GetCommunicatorResponse Get(GetCommunicatorRequest request)
    {
        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        return new()
        {
            Communicator = communicator.Describe(),
            Membership = communicator.Membership,
            Plan = PlanWire.WithoutFiles(communicator.Current),
        };
    }

    public ListPlansResponse ListPlans(ListPlansRequest request)
    {
        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        var page = new Page(request.PageSize, request.PageToken);
        List<PlanRevision> plans = store.GetPlans(communicator.Generation, page.Before, page.Limit);
        return new()
        {
            Plans = { page.NewestFirst(plans, each => each.Plan.Revision).Select(PlanWire.WithoutFiles) },
            NextPageToken = page.NextToken,
        };
    }

    public Task<Google.Api.HttpBody> ExportTraceAsync(ExportTraceRequest request) => traces.ExportAsync(
        request is { Name: "", Generation: 0 }
            ? communicators.Of(request.Tenant)
            : [lookup.Find(request.Tenant, request.Name, request.Generation)],
        request.Last);

    public Task<ExplainResponse> ExplainAsync(ExplainRequest request)
    {
        var collective = Names.ParseCollective(request.Collective, RpcErrors.Invalid);

        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        return request.Bytes <= long.MaxValue
            ? admission.PlannerFor(config.Inputs, communicator.Record, communicator.Current.Overrides)
                .ExplainAsync(communicator.Current, collective, (long)request.Bytes)
            : throw RpcErrors.Invalid("A call's size must be below 2^63 bytes.");
    }

    public Task<DrawScheduleResponse> DrawAsync(DrawScheduleRequest request)
    {
        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        return ScheduleDiagram.DrawAsync(config.Inputs, communicator.Record, communicator.Current.Plan, request);
    }

    public async Task<ReconfigureResponse> ReconfigureAsync(ReconfigureRequest request, CancellationToken cancellation)
    {
        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        async Task<Proposal?> ProposeAsync()
        {
            Expect(communicator, request.HasExpectedRevision ? request.ExpectedRevision : null);
            PlanInputs inputs = config.Inputs;
            Overrides overrides =
                OverrideEditor.Apply(request, communicator.Current.Overrides, inputs.Schedules.Registry);
            Plan plan = await inputs.PlanAsync(communicator.Record, overrides);
            plan = await admission.PlannerFor(inputs, communicator.Record, overrides)
                .ApplyAsync(plan, strict: Collectives.Plans.Offloads.IsName(request.Algorithm));
            return new Proposal(plan, overrides, OverrideEditor.Describe(request));
        }

        return new() { Cut = await reconfigurer.ChangeAsync(communicator, ProposeAsync, cancellation) };
    }

    public async Task<RollBackPlanResponse> RollBackAsync(RollBackPlanRequest request, CancellationToken cancellation)
    {
        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        var response = new RollBackPlanResponse();
        async Task<Proposal?> ProposeAsync()
        {
            Expect(communicator, request.HasExpectedRevision ? request.ExpectedRevision : null);
            PlanRevision earlier = Earlier(communicator, request.ToRevision);
            response.RestoredRevision = earlier.Plan.Revision;

            // The earlier plan's aggregators may be gone. A plan that had none is restored unchanged.
            Plan plan = admission.CapacityFor(communicator.Membership).Covers(earlier.Plan.Aggregation)
                ? earlier.Plan
                : await admission.FitAsync(
                    config.Inputs, communicator.Record, earlier.Overrides, earlier.Plan);
            return new(plan, earlier.Overrides, $"an operator rolled back to revision {earlier.Plan.Revision}");
        }

        response.Cut = await reconfigurer.ChangeAsync(communicator, ProposeAsync, cancellation);
        return response;
    }

    public AbortCommunicatorResponse Abort(AbortCommunicatorRequest request)
    {
        if (request.Reason != "" && !Phrases.IsName(request.Reason, MaxReasonLength))
            throw RpcErrors.Invalid($"A reason must be one line of at most {MaxReasonLength} printable characters.");

        Communicator communicator = lookup.Find(request.Tenant, request.Name, request.Generation);
        if (communicator.HasEnded)
        {
            string end = communicator.Phase == Phase.Closed ? "closed" : "failed";
            throw RpcErrors.Precondition($"Communicator '{communicator.Name}' has already {end}.");
        }

        communicators.Fail(communicator, CommunicatorErrors.Aborted(communicator, request.Reason));
        if (store.Problem is { } problem && communicator.DetachedMembers.Any())
        {
            throw RpcErrors.Of(
                StatusCode.Unavailable,
                $"The attached agents have aborted '{communicator.Name}', but that is not stored yet, so the others " +
                $"would not hear of it from a restarted server. {problem}");
        }

        return new() { Communicator = communicator.Describe() };
    }

    private static void Expect(Communicator communicator, ulong? revision) =>
        RpcErrors.CheckRevision(revision, communicator.Current.Plan.Revision, $"Communicator '{communicator.Name}'");

    private PlanRevision Earlier(Communicator communicator, ulong revision)
    {
        if (revision == 0)
        {
            return store.GetPlans(communicator.Generation, before: (long)communicator.Current.Plan.Revision)
                .Find(plan => plan.Fate == PlanFate.Adopted)
                ?? throw RpcErrors.Precondition(
                    $"Communicator '{communicator.Name}' has no earlier plan to roll back to.");
        }

        return store.GetPlan(communicator.Generation, revision) is { Fate: PlanFate.Adopted } chosen
            ? chosen
            : throw RpcErrors.NotFound(
                $"Revision {revision} of communicator '{communicator.Name}' was never in force, or is older than the " +
                $"{IStateStore.RevisionsKept} that are kept. See `tutti history`.");
    }
}
