namespace Tutti.Server.Model.Joining;

/// <summary>Holds every open rendezvous, and finds the one that a rank belongs to.</summary>
internal sealed class RendezvousTable
{
    private readonly Dictionary<(string Tenant, bool IsShrink, string Name), List<Rendezvous>> byKey = [];

    public IEnumerable<Rendezvous> All => byKey.Values.SelectMany(rendezvouses => rendezvouses);

    /// <summary>Lists the rendezvous of all jobs under a rank's key, oldest first.</summary>
    public IReadOnlyList<Rendezvous> At(JoiningRank joining) => byKey.GetValueOrDefault(joining.Key) ?? [];

    /// <summary>
    /// Lists the rendezvous that a rank could belong to. There are several only if the rank names no job.
    /// </summary>
    public Rendezvous[] For(JoiningRank joining)
    {
        IReadOnlyList<Rendezvous> rendezvouses = At(joining);

        // A rank may wait in several shrinks with the same survivors. They pair up with other ranks' shrinks in order.
        if (joining.IsShrink)
            return [.. rendezvouses.Where(rendezvous => !rendezvous.Ranks.ContainsKey(joining.Rank)).Take(1)];
        if (rendezvouses.FirstOrDefault(rendezvous => rendezvous.Job == joining.Job) is { } own)
            return [own];

        IEnumerable<Rendezvous> open = rendezvouses.Where(rendezvous => !rendezvous.IsComplete);
        return [.. joining.Job is null ? open : open.Where(rendezvous => rendezvous.Job is null).Take(1)];
    }

    public Rendezvous Open(JoiningRank first, DateTimeOffset now)
    {
        var rendezvous = new Rendezvous(first, now);
        byKey[first.Key] = [.. At(first), rendezvous];
        return rendezvous;
    }

    /// <summary>Removes a rank from its rendezvous, and the rendezvous with its last rank.</summary>
    public void Remove(JoiningRank joining)
    {
        if (joining.Rendezvous is not { } rendezvous)
            return;

        rendezvous.Remove(joining);
        List<Rendezvous> rendezvouses = byKey[joining.Key];
        if (rendezvous.Ranks.Count == 0 && rendezvouses.Remove(rendezvous) && rendezvouses.Count == 0)
            byKey.Remove(joining.Key);
    }
}
