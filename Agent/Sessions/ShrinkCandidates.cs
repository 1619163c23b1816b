namespace Tutti.Agent.Sessions;

/// <summary>Knows which of this agent's ranks may yet shrink their communicators, and answers roll calls.</summary>
/// <remarks>The agent forgets a failed communicator, but its ranks live on until their programs close.</remarks>
internal sealed class ShrinkCandidates
{
    private const int MaxShrinksKept = 4096;

    private readonly Lock gate = new();
    private readonly Dictionary<ulong, HashSet<Candidate>> byGeneration = [];
    private readonly OrderedDictionary<ulong, Predecessor> shrunk = [];

    /// <summary>Counts a rank as a candidate, until all that this has returned for it are disposed of.</summary>
    public IDisposable Add(Membership membership, int rank)
    {
        var candidate = new Candidate(this, membership, rank);
        lock (gate)
        {
            byGeneration.TryAdd(membership.Generation, []);
            byGeneration[membership.Generation].Add(candidate);

            // A server that has lost its state must not let the ranks that were left out form a second group.
            if (membership.Predecessor is { } old)
                shrunk.TryAdd(old.Generation, old);
            if (shrunk.Count > MaxShrinksKept)
                shrunk.RemoveAt(0);
        }

        return candidate;
    }

    public RollCallAnswer Answer(RollCall call)
    {
        lock (gate)
        {
            HashSet<Candidate> candidates = byGeneration.GetValueOrDefault(call.Generation) ?? [];
            return new RollCallAnswer
            {
                Id = call.Id,
                Ranks = { candidates.Select(each => (uint)each.Rank).Distinct() },
                Membership = call.WantsMembership ? candidates.FirstOrDefault()?.Membership : null,
                Shrunk = shrunk.GetValueOrDefault(call.Generation),
            };
        }
    }

    private void Remove(Candidate candidate)
    {
        ulong generation = candidate.Membership.Generation;
        lock (gate)
        {
            if (byGeneration.TryGetValue(generation, out HashSet<Candidate>? all) && all.Remove(candidate)
                && all.Count == 0)
                byGeneration.Remove(generation);
        }
    }

    private sealed class Candidate(ShrinkCandidates owner, Membership membership, int rank) : IDisposable
    {
        public Membership Membership => membership;

        public int Rank => rank;

        public void Dispose() => owner.Remove(this);
    }
}
