namespace Tutti.Server.Model.Joining;

/// <summary>The meetings that are under way, and which of them a rank belongs to.</summary>
internal sealed class RendezvousTable
{
    private readonly Dictionary<(string Tenant, string Name), List<Rendezvous>> byVenue = [];

    public IEnumerable<Rendezvous> All => byVenue.Values.SelectMany(rendezvouses => rendezvouses);

    /// <summary>The meetings of all jobs under a rank's name, the oldest first.</summary>
    public IReadOnlyList<Rendezvous> At(JoiningRank joiner) => byVenue.GetValueOrDefault(joiner.Venue) ?? [];

    /// <summary>The meetings that a rank could belong to. There are several only if it gives no job.</summary>
    public Rendezvous[] For(JoiningRank joiner)
    {
        IReadOnlyList<Rendezvous> rendezvouses = At(joiner);

        // A rank may wait in several shrinks by one list. They match those of the other ranks in order.
        if (joiner.IsShrink)
            return [.. rendezvouses.Where(rendezvous => !rendezvous.Joiners.ContainsKey(joiner.Rank)).Take(1)];
        if (rendezvouses.FirstOrDefault(rendezvous => rendezvous.Job == joiner.Job) is { } own)
            return [own];

        IEnumerable<Rendezvous> open = rendezvouses.Where(rendezvous => !rendezvous.IsComplete);
        return [.. joiner.Job is null ? open : open.Where(rendezvous => rendezvous.Job is null).Take(1)];
    }

    public Rendezvous Open(JoiningRank first, DateTimeOffset now)
    {
        var rendezvous = new Rendezvous(first, now);
        byVenue[first.Venue] = [.. At(first), rendezvous];
        return rendezvous;
    }

    /// <summary>Takes a rank out of its meeting, which ends with its last rank.</summary>
    public void Remove(JoiningRank joiner)
    {
        if (joiner.Rendezvous is not { } rendezvous)
            return;

        rendezvous.Remove(joiner);
        List<Rendezvous> rendezvouses = byVenue[joiner.Venue];
        if (rendezvous.Joiners.Count == 0 && rendezvouses.Remove(rendezvous) && rendezvouses.Count == 0)
            byVenue.Remove(joiner.Venue);
    }
}
