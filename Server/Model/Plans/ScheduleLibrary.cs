using System.Collections.Immutable;
using System.Text;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>The schedule files that operators have applied, by name. It never changes.</summary>
internal sealed class ScheduleLibrary
{
    public const int MostSchedules = 32;

    private ScheduleLibrary(IEnumerable<StoredSchedule> schedules)
    {
        All = [.. schedules.OrderBy(each => each.Info.Name, StringComparer.Ordinal)];
        Repertoire = RepertoireOf(All.Select(each => each.Info));
    }

    public static ScheduleLibrary Empty { get; } = new([]);

    public ImmutableArray<StoredSchedule> All { get; }

    /// <summary>For checking names. Its schedules have no ranks, so they cannot run.</summary>
    public Repertoire Repertoire { get; }

    /// <inheritdoc cref="Repertoire"/>
    public static Repertoire RepertoireOf(IEnumerable<ScheduleInfo> schedules) => new(
        from schedule in schedules
        from collective in Itinerary.Collectives
        where collective.Name == schedule.Collective
        select Repertoire.Unavailable(collective, schedule.Name, "the server that holds its schedule"));

    public StoredSchedule? Find(string name) => All.FirstOrDefault(each => Names.Match(each.Info.Name, name));

    public ScheduleLibrary With(StoredSchedule schedule) => new([.. Without(schedule.Info.Name).All, schedule]);

    public ScheduleLibrary Without(string name) => new(All.Where(each => !Names.Match(each.Info.Name, name)));

    public IEnumerable<Algorithm> For(IReadOnlyList<AgentSite> siteOfRank) =>
        All.Select(each => each.Packed.For(siteOfRank));
}

/// <summary>A schedule that has been proved.</summary>
internal sealed record StoredSchedule(ScheduleInfo Info, string Text, PackedItinerary Packed)
{
    public GetScheduleResponse Record => new() { Schedule = Info, Text = Text };

    /// <exception cref="InvalidDocumentException">The file is malformed, or its schedule is wrong.</exception>
    public static StoredSchedule Prove(string text)
    {
        byte[] file = Encoding.UTF8.GetBytes(text);
        Itinerary itinerary = ItineraryFile.ParseAndProve(file);
        var info = new ScheduleInfo
        {
            Name = itinerary.Name,
            Collective = itinerary.Collective.Name,
            Nodes = { itinerary.Nodes },
            Steps = (uint)itinerary.Hops.Length,
        };
        return new(info, text, PackedItinerary.Pack(itinerary, file));
    }

    /// <exception cref="InvalidDocumentException">A later release has stored it.</exception>
    public static StoredSchedule Restore(GetScheduleResponse record)
    {
        byte[] file = Encoding.UTF8.GetBytes(record.Text);
        return new(record.Schedule, record.Text, PackedItinerary.Pack(ItineraryFile.Parse(file), file));
    }
}
