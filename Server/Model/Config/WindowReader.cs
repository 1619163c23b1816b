using System.Globalization;
using Google.Protobuf.WellKnownTypes;
using Tutti.Collectives.Text;
using Tutti.V1;

namespace Tutti.Server.Model.Config;

/// <summary>
/// An interval that recurs in each period since the Unix epoch, and the change to the share during it.
/// </summary>
internal sealed record Window(TimeSpan Period, TimeSpan Start, TimeSpan Length, ShareChange Change)
{
    public TimeWindow For(LinkShare share) => new()
    {
        Period = Period.ToDuration(),
        Start = Start.ToDuration(),
        Length = Length.ToDuration(),
        Share = Change.ApplyTo(share),
    };
}

/// <summary>Reads a tenant's windows. Times of day and days of the week are periods like any other.</summary>
internal static class WindowReader
{
    public const int MaxWindows = 16;

    private static readonly TimeSpan Day = TimeSpan.FromDays(1);

    public static Window[] Read(DocumentNode? list)
    {
        IReadOnlyList<DocumentNode> items = list?.Items ?? [];
        if (items.Count > MaxWindows)
            items[MaxWindows].Report($"There are over {MaxWindows} windows, which is the limit.");
        return [.. items.Take(MaxWindows).SelectMany(ReadOne)];
    }

    private static Window[] ReadOne(DocumentNode node)
    {
        DocumentFields fields = node.Fields("every", "days", "from", "to", "weight", "priority", "rate");
        var change = ShareChange.Read(fields);
        if ((fields["weight"] ?? fields["priority"] ?? fields["rate"]) is null && fields.AreAllKnown)
            node.Report("The window changes nothing. Give it 'weight', 'priority' or 'rate'; 'rate: 0' pauses.");
        return fields["every"] is { } every ? ReadPeriodic(every, fields, change) : ReadDaily(fields, change);
    }

    private static Window[] ReadPeriodic(DocumentNode every, DocumentFields fields, ShareChange change)
    {
        fields["days"]?.Report("'days' goes with times of day. Remove it, or remove 'every'.");
        if (every.As(Quantity.ParseDuration, seconds => seconds is >= 0.01 and <= 86_400, "use 10ms to 24h")
            is not { } period)
            return [];

        TimeSpan? Offset(string key) =>
            fields.Required(key)?.As(Quantity.ParseDuration, seconds => seconds <= period, "it is beyond 'every'")
                is { } offset ? RoundToTicks(offset) : null;
        return Between(RoundToTicks(period), Offset("from"), Offset("to"), fields, change);
    }

    private static Window[] ReadDaily(DocumentFields fields, ShareChange change)
    {
        bool isWholeDays = fields["days"] is not null && (fields["from"] ?? fields["to"]) is null;
        TimeSpan? Time(string key) => fields.Required(key)?.As(ParseTimeOfDay);
        Window[] daily = isWholeDays
            ? [new(Day, TimeSpan.Zero, Day, change)]
            : Between(Day, Time("from"), Time("to"), fields, change);
        if (fields["days"] is not { } days)
            return daily;

        if (days.Items.Count == 0)
            days.Report("'days' is an empty list. Fill it or remove it.");
        return
        [
            .. from day in days.Items.Select(item => item.As(ParseDay)).OfType<DayOfWeek>().Distinct()
               from window in daily
               let midnight = Day * ((day - DateTime.UnixEpoch.DayOfWeek + 7) % 7)
               select window with { Period = Day * 7, Start = midnight + window.Start },
        ];
    }

    /// <summary>Makes the window between two offsets. An end before the start lies in the next period.</summary>
    private static Window[] Between(
        TimeSpan period, TimeSpan? from, TimeSpan? to, DocumentFields fields, ShareChange change)
    {
        if (from is not { } start || to is not { } end)
            return [];
        TimeSpan length = end < start ? end + period - start : end - start;
        if (length < TimeSpan.FromMilliseconds(1))
            fields["to"]!.Report("The window is open for under 1ms. Move 'from' and 'to' apart.");
        return [new(period, start, length, change)];
    }

    // This rounds, since a tick lost from a period would add up to hours since the epoch.
    private static TimeSpan RoundToTicks(double seconds) => new((long)Math.Round(seconds * TimeSpan.TicksPerSecond));

    private static TimeSpan ParseTimeOfDay(string text) => text is "24:00" or "24:00:00" ? Day
        : TimeSpan.TryParseExact(text, [@"h\:mm", @"h\:mm\:ss"], CultureInfo.InvariantCulture, out TimeSpan time) ? time
        : throw new FormatException(
            $"{Names.Quote(text)} is not a time of day such as 22:30, in UTC. For a part of a period, add 'every'.");

    private static DayOfWeek ParseDay(string text) => System.Enum.GetValues<DayOfWeek>()
        .Where(day => text.Length >= 3 && $"{day}".StartsWith(text, StringComparison.OrdinalIgnoreCase))
        .ToArray() is [var found]
        ? found
        : throw new FormatException($"{Names.Quote(text)} is not a day. List days such as [sat, sun].");
}
