using System.Collections.Immutable;
using System.Text;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Topologies;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>The immutable set of schedule files that operators have applied.</summary>
internal sealed class ScheduleLibrary
{
    public const int MaxSchedules = 32;

    private ScheduleLibrary(IEnumerable<StoredSchedule> schedules)
    {
        All = [.. schedules.OrderBy(each => each.Info.Name, StringComparer.Ordinal)];
        Registry = RegistryOf(All.Select(each => each.Info));
    }

    public static ScheduleLibrary Empty { get; } = new([]);

    public ImmutableArray<StoredSchedule> All { get; }

    /// <summary>A registry for checking names only. Its schedules have no ranks, so they cannot run.</summary>
    public AlgorithmRegistry Registry { get; }

    /// <inheritdoc cref="Registry"/>
    public static AlgorithmRegistry RegistryOf(IEnumerable<ScheduleInfo> schedules) => new(
        from schedule in schedules
        from collective in CustomSchedule.Collectives
        where collective.Name == schedule.Collective
        select AlgorithmRegistry.Unavailable(collective, schedule.Name, "the server that holds its schedule"));

    public StoredSchedule? Find(string name) => All.FirstOrDefault(each => Names.Match(each.Info.Name, name));

    public ScheduleLibrary With(StoredSchedule schedule) => new([.. Without(schedule.Info.Name).All, schedule]);

    public ScheduleLibrary Without(string name) => new(All.Where(each => !Names.Match(each.Info.Name, name)));

    public IEnumerable<Algorithm> For(IReadOnlyList<AgentSite> siteOfRank) =>
        All.Select(each => each.Packed.For(siteOfRank));
}

/// <summary>A schedule file that has been verified.</summary>
internal sealed record StoredSchedule(ScheduleInfo Info, string Text, PackedSchedule Packed)
{
    public GetScheduleResponse Record => new() { Schedule = Info, Text = Text };

    /// <exception cref="InvalidDocumentException">The file is malformed, or its schedule is wrong.</exception>
    public static StoredSchedule Prove(string text)
    {
        byte[] file = Encoding.UTF8.GetBytes(text);
        CustomSchedule schedule = ScheduleFile.ParseAndProve(file);
        var info = new ScheduleInfo
        {
            Name = schedule.Name,
            Collective = schedule.Collective.Name,
            Nodes = { schedule.Nodes },
            Steps = (uint)schedule.Hops.Length,
        };
        return new(info, text, ScheduleFile.Pack(schedule, file));
    }

    /// <exception cref="InvalidDocumentException">
    /// This release cannot read the file, as a later one has stored it.
    /// </exception>
    public static StoredSchedule Restore(GetScheduleResponse record)
    {
        byte[] file = Encoding.UTF8.GetBytes(record.Text);
        return new(record.Schedule, record.Text, ScheduleFile.Pack(ScheduleFile.Parse(file), file));
    }
}
