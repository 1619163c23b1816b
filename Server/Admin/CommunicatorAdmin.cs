using Tutti.Collectives.Text;
using Tutti.Server.Communicators;
using Tutti.Server.Control;
using Tutti.Server.Planning;
using Tutti.Server.Reconfiguration;
using Tutti.Server.Rendezvous;
using Tutti.Server.Schedules;
using Tutti.Server.State;
using Tutti.V1;

namespace Tutti.Server.Admin;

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
                : throw Refusal.NotFound(
                    $"No communicator{(name == "" ? "" : $" {Names.Quote(name)}")} has generation {generation}. " +
                    "See `tutti status --all`.");
        }

        if (name == "")
            throw Refusal.Invalid("Give a communicator's name or generation.");

        Communicator[] named = [.. visible.Where(each => each.Name == name)];
        if (named.Select(each => each.Tenant).Distinct().ToArray() is [_, _, ..] owners)
        {
            throw Refusal.Invalid(
                $"Several tenants have a communicator '{name}': {Wording.List(owners)}. Pick one with --tenant.");
        }

        Meeting[] meetings = [.. plane.Lobby.MeetingsOf(tenant).Where(meeting => meeting.Name == name)];
        if (named is [.., var newest])
            return OfOnlyJob(named, meetings.Where(meeting => meeting.Tenant == newest.Tenant)) ?? newest;
        if (meetings is [var waiting, ..])
            throw Refusal.NotNow($"Communicator '{name}' still waits for {Wording.Ranks([.. waiting.Missing])}.");

        string? nearest = Suggestion.Nearest(name, visible.Select(other => other.Name));
        throw Refusal.NotFound(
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
            Plan = ScheduleWire.WithoutFiles(communicator.Current),
        };
    }

    public Task<ExplainResponse> ExplainAsync(ExplainRequest request)
    {
        if (!Names.TryParseCollective(request.Collective, out Collectives.Calls.Collective collective))
            throw Refusal.Invalid(Names.UnknownCollective(request.Collective));

        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        return request.Bytes <= long.MaxValue
            ? plane.Admission.FittingFor(plane.Settings.Basis, communicator.Record, communicator.Current.Overrides)
                .ExplainAsync(communicator.Current, collective, (long)request.Bytes)
            : throw Refusal.Invalid("A call's size must be below 2^63 bytes.");
    }

    public Task<DrawScheduleResponse> DrawAsync(DrawScheduleRequest request)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        return SchedulePicture.DrawAsync(plane.Settings.Basis, communicator.Record, communicator.Current.Plan, request);
    }

    public async Task<ReconfigureResponse> ReconfigureAsync(ReconfigureRequest request, CancellationToken cancellation)
    {
        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        async Task<Proposal?> ProposeAsync()
        {
            Expect(communicator, request.HasExpectedRevision ? request.ExpectedRevision : null);
            PlanBasis basis = plane.Settings.Basis;
            Overrides overrides =
                OverrideEditor.Apply(request, communicator.Current.Overrides, basis.Schedules.Repertoire);
            Plan plan = await basis.PlanAsync(communicator.Record, overrides);
            plan = await plane.Admission.FittingFor(basis, communicator.Record, overrides)
                .ApplyAsync(plan, insists: Collectives.Planning.Offloads.IsName(request.Algorithm));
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
                    plane.Settings.Basis, communicator.Record, earlier.Overrides, earlier.Plan);
            return new(plan, earlier.Overrides, $"an operator rolled back to revision {earlier.Plan.Revision}");
        }

        response.Cut = await plane.Reconfigurer.ChangeAsync(communicator, ProposeAsync, cancellation);
        return response;
    }

    public AbortCommunicatorResponse Abort(AbortCommunicatorRequest request)
    {
        if (request.Reason != "" && !Wording.IsName(request.Reason, LongestReason))
            throw Refusal.Invalid($"A reason must be one line of at most {LongestReason} printable characters.");

        Communicator communicator = Pick(request.Tenant, request.Name, request.Generation);
        if (communicator.HasEnded)
        {
            string end = communicator.Phase == Phase.Closed ? "closed" : "failed";
            throw Refusal.NotNow($"Communicator '{communicator.Name}' has already {end}.");
        }

        plane.Communicators.Fail(communicator, CommunicatorErrors.Aborted(communicator, request.Reason));
        return new() { Communicator = communicator.Describe() };
    }

    /// <summary>The newest generation of the one job that still uses a name, or null if none does.</summary>
    private static Communicator? OfOnlyJob(Communicator[] named, IEnumerable<Meeting> meetings)
    {
        Communicator[] live = [.. named.Where(each => !each.HasEnded)];
        if (live is not [.., var last])
            return null;

        Meeting[] others = [.. meetings.Where(meeting => meeting.Job != last.Job)];
        if (others.Length == 0 && live.All(each => each.Job == last.Job))
            return named.Last(each => each.Job == last.Job);

        IEnumerable<string> uses = live.Select(each => $"generation {each.Generation} of {JoinErrors.Job(each.Job)}")
            .Concat(others.Select(meeting => $"waiting ranks of {JoinErrors.Job(meeting.Job)}"));
        throw Refusal.Invalid(
            $"Several jobs have a communicator '{last.Name}': {Wording.List(uses)}. Pick one with --generation.");
    }

    private static void Expect(Communicator communicator, ulong? revision) =>
        Refusal.UnlessExpected(revision, communicator.Current.Plan.Revision, $"Communicator '{communicator.Name}'");

    private PlanRevision Earlier(Communicator communicator, ulong revision)
    {
        if (revision == 0)
        {
            return plane.Store.Plans(communicator.Generation, before: (long)communicator.Current.Plan.Revision)
                .Find(plan => plan.Fate == PlanFate.Adopted)
                ?? throw Refusal.NotNow($"Communicator '{communicator.Name}' has no earlier plan to roll back to.");
        }

        return plane.Store.Plan(communicator.Generation, revision) is { Fate: PlanFate.Adopted } chosen
            ? chosen
            : throw Refusal.NotFound(
                $"Revision {revision} of communicator '{communicator.Name}' was never in force, or is older than the " +
                $"{Store.RevisionsKept} that are kept. See `tutti history`.");
    }
}
