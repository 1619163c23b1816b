using Tutti.Collectives.Text;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Joining;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>What operators ask of one communicator.</summary>
internal sealed class CommunicatorAdmin(ControlPlane plane)
{
    private const int LongestReason = 1024;

    /// <summary>With a tenant, the others' communicators do not exist, not even for a suggestion.</summary>
    public Communicator Pick(string tenant, string name, ulong generation)
    {
        IEnumerable<Communicator> visible = plane.Communicators.Of(tenant);
        if (generation != 0)
        {
            return visible.FirstOrDefault(each => each.Generation == generation) is { } found
                && (name == "" || name == found.Name)
                ? found
                : throw RpcErrors.NotFound(
                    $"No communicator{(name == "" ? "" : $" {Names.Quote(name)}")} has generation {generation}. " +
                    "See `tutti status --all`.");
        }

        if (name == "")
            throw RpcErrors.Invalid("Give a communicator's name or generation.");

        Communicator[] named = [.. visible.Where(each => each.Name == name)];
        if (named.Select(each => each.Tenant).Distinct().ToArray() is [_, _, ..] owners)
        {
            throw RpcErrors.Invalid(
                $"Several tenants have a communicator '{name}': {Phrases.List(owners)}. Pick one with --tenant.");
        }

        Rendezvous[] rendezvouses = [.. plane.Joins.MeetingsOf(tenant).Where(rendezvous => rendezvous.Name == name)];
        if (named is [.., var newest])
            return OfOnlyJob(named, rendezvouses.Where(rendezvous => rendezvous.Tenant == newest.Tenant)) ?? newest;
        if (rendezvouses is [var waiting, ..])
            throw RpcErrors.NotNow($"Communicator '{name}' still waits for {Phrases.Ranks([.. waiting.Missing])}.");

        string? nearest = Suggestion.Nearest(name, visible.Select(other => other.Name));
        throw RpcErrors.NotFound(
            $"There is no communicator {Names.Quote(name)}. " +
            (nearest is null ? "See `tutti status`." : $"Did you mean '{nearest}'?"));
    }

    public GetCommunicatorResponse Get(GetCommunicatorRequest request)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        return new()
        {
            Communicator = communicator.Describe(),
            Membership = communicator.Membership,
            Plan = PlanWire.WithoutFiles(communicator.Current),
        };
    }

    public Task<ExplainResponse> ExplainAsync(ExplainRequest request)
    {
        if (!Names.TryParseCollective(request.Collective, out Collectives.Calls.Collective collective))
            throw RpcErrors.Invalid(Names.UnknownCollective(request.Collective));

        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        return request.Bytes <= long.MaxValue
            ? plane.Admission.FittingFor(plane.Config.Basis, communicator.Record, communicator.Current.Overrides)
                .ExplainAsync(communicator.Current, collective, (long)request.Bytes)
            : throw RpcErrors.Invalid("A call's size must be below 2^63 bytes.");
    }

    public Task<DrawScheduleResponse> DrawAsync(DrawScheduleRequest request)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        return ScheduleDiagram.DrawAsync(plane.Config.Basis, communicator.Record, communicator.Current.Plan, request);
    }

    public async Task<ReconfigureResponse> ReconfigureAsync(ReconfigureRequest request, CancellationToken cancellation)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        async Task<Proposal?> ProposeAsync()
        {
            Expect(communicator, request.HasExpectedRevision ? request.ExpectedRevision : null);
            PlanInputs basis = plane.Config.Basis;
            Overrides overrides =
                OverrideEditor.Apply(request, communicator.Current.Overrides, basis.Schedules.Registry);
            Plan plan = await basis.PlanAsync(communicator.Record, overrides);
            plan = await plane.Admission.FittingFor(basis, communicator.Record, overrides)
                .ApplyAsync(plan, insists: Collectives.Plans.Offloads.IsName(request.Algorithm));
            return new Proposal(plan, overrides, OverrideEditor.Describe(request));
        }

        return new() { Cut = await plane.Reconfigurer.ChangeAsync(communicator, ProposeAsync, cancellation) };
    }

    public async Task<RollBackPlanResponse> RollBackAsync(RollBackPlanRequest request, CancellationToken cancellation)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        var response = new RollBackPlanResponse();
        async Task<Proposal?> ProposeAsync()
        {
            Expect(communicator, request.HasExpectedRevision ? request.ExpectedRevision : null);
            PlanRevision earlier = Earlier(communicator, request.ToRevision);
            response.RestoredRevision = earlier.Plan.Revision;

            // Its aggregators may be gone. A plan that had none is restored as it was.
            Plan plan = plane.Admission.SupplyFor(communicator.Membership).Covers(earlier.Plan.Aggregation)
                ? earlier.Plan
                : await plane.Admission.FitAsync(
                    plane.Config.Basis, communicator.Record, earlier.Overrides, earlier.Plan);
            return new(plan, earlier.Overrides, $"an operator rolled back to revision {earlier.Plan.Revision}");
        }

        response.Cut = await plane.Reconfigurer.ChangeAsync(communicator, ProposeAsync, cancellation);
        return response;
    }

    public AbortCommunicatorResponse Abort(AbortCommunicatorRequest request)
    {
        if (request.Reason != "" && !Phrases.IsName(request.Reason, LongestReason))
            throw RpcErrors.Invalid($"A reason must be one line of at most {LongestReason} printable characters.");

        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        if (communicator.HasEnded)
        {
            string end = communicator.Phase == Phase.Closed ? "closed" : "failed";
            throw RpcErrors.NotNow($"Communicator '{communicator.Name}' has already {end}.");
        }

        plane.Communicators.Fail(communicator, CommunicatorErrors.Aborted(communicator, request.Reason));
        return new() { Communicator = communicator.Describe() };
    }

    /// <summary>The newest generation of the one job that still uses a name, or null if none does.</summary>
    private static Communicator? OfOnlyJob(Communicator[] named, IEnumerable<Rendezvous> rendezvouses)
    {
        Communicator[] live = [.. named.Where(each => !each.HasEnded)];
        if (live is not [.., var last])
            return null;

        Rendezvous[] others = [.. rendezvouses.Where(rendezvous => rendezvous.Job != last.Job)];
        if (others.Length == 0 && live.All(each => each.Job == last.Job))
            return named.Last(each => each.Job == last.Job);

        IEnumerable<string> uses = live.Select(each => $"generation {each.Generation} of {JoinErrors.Job(each.Job)}")
            .Concat(others.Select(rendezvous => $"waiting ranks of {JoinErrors.Job(rendezvous.Job)}"));
        throw RpcErrors.Invalid(
            $"Several jobs have a communicator '{last.Name}': {Phrases.List(uses)}. Pick one with --generation.");
    }

    private static void Expect(Communicator communicator, ulong? revision) =>
        RpcErrors.UnlessExpected(revision, communicator.Current.Plan.Revision, $"Communicator '{communicator.Name}'");

    private PlanRevision Earlier(Communicator communicator, ulong revision)
    {
        if (revision == 0)
        {
            return plane.Store.Plans(communicator.Generation, before: (long)communicator.Current.Plan.Revision)
                .Find(plan => plan.Fate == PlanFate.Adopted)
                ?? throw RpcErrors.NotNow($"Communicator '{communicator.Name}' has no earlier plan to roll back to.");
        }

        return plane.Store.Plan(communicator.Generation, revision) is { Fate: PlanFate.Adopted } chosen
            ? chosen
            : throw RpcErrors.NotFound(
                $"Revision {revision} of communicator '{communicator.Name}' was never in force, or is older than the " +
                $"{SqliteStore.RevisionsKept} that are kept. See `tutti history`.");
    }
}
