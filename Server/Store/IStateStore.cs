using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Server.Store;

/// <summary>Holds everything that outlives the server's process. Each kind of record is pruned to a bound.</summary>
/// <remarks>
/// Only the control loop calls it. A write is durable when it returns, or when its outermost transaction does.
/// A failure of the storage throws a <see cref="StoreException"/>.
/// </remarks>
internal interface IStateStore
{
    /// <summary>The revisions that are kept of each communicator's plan, and of each kind of configuration.</summary>
    const int RevisionsKept = 100;

    /// <summary>
    /// The events that are kept. Each caller's audit records count apart, so nobody can push out another's.
    /// </summary>
    const int EventsKept = 10_000;

    /// <summary>Why the latest write failed, with the remedy. If it is null, nothing is deferred.</summary>
    string? Problem { get; }

    /// <summary>Makes several writes happen together or not at all. Transactions may nest.</summary>
    void Transact(Action writes);

    /// <summary>
    /// Stores something that has happened whether or not it can be stored. If the storage fails, this does not throw,
    /// and runs the writes again before any later ones. They must change nothing but the store.
    /// </summary>
    void TransactOrDefer(Action writes);

    /// <summary>Tries a small write, to bring <see cref="Problem"/> up to date.</summary>
    void Probe();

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
