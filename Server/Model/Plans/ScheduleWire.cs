using Google.Protobuf;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Itineraries;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>Converts between algorithms that are made of schedule files, and what plans carry of them.</summary>
internal static class ScheduleWire
{
    /// <summary>Leaves out the catalogue's algorithms, which every agent has.</summary>
    public static IEnumerable<PlanSchedule> Encode(IEnumerable<Algorithm> algorithms) =>
        algorithms.Select(each => each.Seating).OfType<Seating>().Distinct().Select(seating => new PlanSchedule
        {
            Name = seating.Schedule.Itinerary.Name,
            Collective = (Collective)seating.Schedule.Itinerary.Collective,
            File = UnsafeByteOperations.UnsafeWrap(seating.Schedule.File),
            RankOfNode = { seating.RankOfNode.Select(rank => (uint)rank) },
        });

    public static Algorithm Decode(PlanSchedule schedule) =>
        PackedItinerary.Unpack(schedule.File.Memory).Seat([.. schedule.RankOfNode.Select(rank => (int)rank)]);

    /// <summary>For operators: the files would make answers too large.</summary>
    public static PlanRevision WithoutFiles(PlanRevision revision)
    {
        PlanRevision light = revision.Plan.Schedules.Count == 0 ? revision : revision.Clone();
        foreach (PlanSchedule schedule in light.Plan.Schedules)
            schedule.File = ByteString.Empty;
        return light;
    }
}
