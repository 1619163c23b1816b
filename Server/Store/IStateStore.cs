using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Server.Store;

/// <summary>Holds everything that outlives the server's process. Each kind of record is pruned to a bound.</summary>
/// <remarks>
/// Only the control loop calls it. A write is durable when it returns, or when its outermost transaction does.
/// A failure of the storage throws a <see cref="System.Data.Common.DbException"/>.
/// </remarks>
internal interface IStateStore
{
    /// <summary>The revisions that are kept of each communicator's plan, and of each kind of configuration.</summary>
    const int RevisionsKept = 100;

    /// <summary>
    /// The events that are kept. Each caller's audit records count apart, so nobody can push out another's.
    /// </summary>
    const int EventsKept = 10_000;

    /// <summary>Makes several writes happen together or not at all. Transactions may nest.</summary>
    void Transact(Action writes);

    /// <summary>Returns a number that no communicator has had, and that is above <paramref name="floor"/>.</summary>
    /// <remarks>The numbers follow the clock, so that a server that has lost its state repeats none either.</remarks>
    ulong NextGeneration(ulong floor);

    List<CommunicatorRecord> GetCommunicators();

    void Save(CommunicatorRecord record);

    /// <summary>Deletes a communicator with its plans.</summary>
    void DeleteCommunicator(ulong generation);

    /// <summary>Lists a communicator's revisions, newest first. The latest adopted one is never pruned.</summary>
    List<PlanRevision> GetPlans(ulong generation, long before = long.MaxValue, int limit = int.MaxValue);

    PlanRevision? GetPlan(ulong generation, ulong revision);

    void Save(ulong generation, PlanRevision plan);

    /// <summary>Returns the given revision, or else the newest.</summary>
    GetConfigResponse? GetConfig(string kind, ulong? revision = null);

    void Save(string kind, GetConfigResponse config);

    List<GetScheduleResponse> GetSchedules();

    void Save(GetScheduleResponse schedule);

    void DeleteSchedule(string name);

    List<PathMeasurement> GetMeasurements();

    void ReplaceMeasurements(IEnumerable<PathMeasurement> paths);

    /// <summary>Lists events, newest first.</summary>
    List<HistoryEvent> GetHistory(ListHistoryRequest filter, long before, int limit);

    /// <summary>Gives a new event its id and time. An event that has an id replaces the stored one.</summary>
    void AddEvent(HistoryEvent entry);

    void AddEvent(string kind, string description, Membership? subject = null, ulong revision = 0) => AddEvent(new()
    {
        Kind = kind,
        Name = subject?.Name ?? "",
        Tenant = subject?.Tenant ?? "",
        Generation = subject?.Generation ?? 0,
        Revision = revision,
        Description = description,
    });
}
