namespace Tutti.Server.Rendezvous;

/// <summary>The meetings that are under way, and which of them a rank belongs to.</summary>
internal sealed class MeetingTable
{
    private readonly Dictionary<(string Tenant, string Name), List<Meeting>> byVenue = [];

    public IEnumerable<Meeting> All => byVenue.Values.SelectMany(meetings => meetings);

    /// <summary>The meetings of all jobs under a rank's name, the oldest first.</summary>
    public IReadOnlyList<Meeting> At(Joiner joiner) => byVenue.GetValueOrDefault(joiner.Venue) ?? [];

    /// <summary>The meetings that a rank could belong to. There are several only if it gives no job.</summary>
    public Meeting[] For(Joiner joiner)
    {
        IReadOnlyList<Meeting> meetings = At(joiner);

        // A rank may wait in several shrinks by one list. They match those of the other ranks in order.
        if (joiner.IsShrink)
            return [.. meetings.Where(meeting => !meeting.Joiners.ContainsKey(joiner.Rank)).Take(1)];
        if (meetings.FirstOrDefault(meeting => meeting.Job == joiner.Job) is { } own)
            return [own];

        IEnumerable<Meeting> open = meetings.Where(meeting => !meeting.IsComplete);
        return [.. joiner.Job is null ? open : open.Where(meeting => meeting.Job is null).Take(1)];
    }

    public Meeting Open(Joiner first, DateTimeOffset now)
    {
        var meeting = new Meeting(first, now);
        byVenue[first.Venue] = [.. At(first), meeting];
        return meeting;
    }

    /// <summary>Takes a rank out of its meeting, which ends with its last rank.</summary>
    public void Remove(Joiner joiner)
    {
        if (joiner.Meeting is not { } meeting)
            return;

        meeting.Remove(joiner);
        List<Meeting> meetings = byVenue[joiner.Venue];
        if (meeting.Joiners.Count == 0 && meetings.Remove(meeting) && meetings.Count == 0)
            byVenue.Remove(joiner.Venue);
    }
}
