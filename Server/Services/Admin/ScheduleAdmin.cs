using Google.Protobuf.WellKnownTypes;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Planning.ScheduleFiles;
using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Config;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>Applies, reads and deletes schedule files.</summary>
internal sealed class ScheduleAdmin(
    ControlLoop loop, CommunicatorTable communicators, ActiveConfig config, Replanner replanner, IStateStore store)
{
    private const string Kind = ConfigText.ScheduleKind;

    private ScheduleLibrary Library => config.Inputs.Schedules;

    public ListSchedulesResponse List(ListSchedulesRequest request)
    {
        var page = new Page(request.PageSize, request.PageToken);
        IEnumerable<ScheduleInfo> shown = page.ByName(Library.All.Select(each => each.Info), each => each.Name);
        return new() { Schedules = { shown }, NextPageToken = page.NextToken };
    }

    public ListAlgorithmsResponse ListAlgorithms() => AlgorithmListing.All(Library);

    public GetScheduleResponse Get(GetScheduleRequest request) => Pick(request.Name).Record;

    public async Task<ApplyScheduleResponse> ApplyAsync(ApplyScheduleRequest request)
    {
        string text = ConfigText.Decode(Kind, request.File?.Data.ToByteArray() ?? []);
        StoredSchedule schedule = await Task.Run(() => ConfigText.Check(Kind, () => StoredSchedule.Prove(text)));
        ScheduleInfo info = schedule.Info;
        if (Names.Match(info.Name, AlgorithmRegistry.Synthesized))
            throw RpcErrors.Invalid($"The server calls its own schedules '{info.Name}'. Give this one another name.");

        StoredSchedule? present = Library.Find(info.Name);
        ulong revision = present?.Info.Revision ?? 0;
        ulong? expected = request.HasExpectedRevision ? request.ExpectedRevision : null;
        RpcErrors.CheckRevision(expected, revision, $"The schedule {info.Name}");
        if (present is null && Library.All.Length >= ScheduleLibrary.MaxSchedules)
        {
            throw RpcErrors.Precondition(
                $"The server holds {ScheduleLibrary.MaxSchedules} schedules, which is the limit. " +
                "See `tutti schedules`, and delete one.");
        }

        var change = new ConfigChange { Revision = revision, Changed = text != present?.Text };
        PlanInputs inputs = change.Changed ? InputsWith(Library.With(schedule)) : config.Inputs;
        if (change.Changed && !request.DryRun)
        {
            (info.Revision, info.Applied) = (++change.Revision, loop.Now.ToTimestamp());
            Commit(inputs, $"an operator applied revision {info.Revision} of the schedule {info.Name}", () =>
            {
                // The stored name may be spelt differently from the new one.
                store.DeleteSchedule(present?.Info.Name ?? info.Name);
                store.Save(schedule.Record);
            });
        }

        change.Replans.Add(await replanner.ReplanAsync(inputs, request.DryRun));
        change.Warnings.Add(Warnings(schedule, change));
        return new() { Schedule = change.Changed ? info : present!.Info, Change = change };
    }

    public async Task<DeleteScheduleResponse> DeleteAsync(DeleteScheduleRequest request)
    {
        string name = Pick(request.Name).Info.Name;
        PlanInputs inputs = InputsWith(Library.Without(name));
        if (!request.DryRun)
            Commit(inputs, $"an operator deleted the schedule {name}", () => store.DeleteSchedule(name));
        return new() { Replans = { await replanner.ReplanAsync(inputs, request.DryRun) } };
    }

    private StoredSchedule Pick(string name) => Library.Find(name) ?? throw RpcErrors.NotFound(
        $"There is no schedule {Names.Quote(name)}. " +
        (Suggestion.Nearest(name, Library.All.Select(each => each.Info.Name)) is { } nearest
            ? $"Did you mean '{nearest}'?"
            : "See `tutti schedules`."));

    private PlanInputs InputsWith(ScheduleLibrary library)
    {
        PlanInputs inputs = config.Inputs;
        return RuleCheck.FirstWithUnknownAlgorithm(inputs.Policy, library.Registry) is { } rule
            ? throw RpcErrors.Precondition(
                $"Nothing was changed, as {rule.Title} names that schedule. Change it first.")
            : inputs.With(library);
    }

    private void Commit(PlanInputs inputs, string cause, Action write)
    {
        store.Transact(() =>
        {
            write();
            store.AddEvent(Kind, cause);
            replanner.MarkAllDue(cause);
        });
        config.Inputs = inputs;
    }

    /// <summary>Explains why running communicators of the schedule's size do not use it.</summary>
    private IEnumerable<string> Warnings(StoredSchedule schedule, ConfigChange change)
    {
        const int MaxListed = 10;
        (string name, string collective) = (schedule.Info.Name, schedule.Info.Collective);
        string Why(Communicator communicator) =>
            schedule.Packed.Schedule.AssignRanks(PlanInputs.SiteOfEachRank(communicator.Record), out string? obstacle)
                is null
                ? $"The schedule does not fit '{communicator.Name}': {obstacle}."
                : $"The schedule fits '{communicator.Name}', but is not chosen. See why with `tutti explain`, " +
                    $"or force it with `tutti reconfigure` and `--collective {collective} --algorithm {name}`.";

        return communicators.Running
            .Where(each => each.Size == schedule.Info.Nodes.Count
                && !each.Current.Plan.Schedules.Any(used => used.Name == name)
                && !change.Replans.Any(replan => replan.Generation == each.Generation))
            .Take(MaxListed).Select(Why);
    }
}
