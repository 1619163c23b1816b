using System.Numerics;

namespace Tutti.Collectives.Schedules;

/// <summary>Reduces a team to a power of two ranks: the first ranks pair up, and one of each pair sits out.</summary>
/// <remarks>Pairs are adjacent, so operands stay in rank order.</remarks>
internal sealed class Fold
{
    private readonly Team team;
    private readonly int pairs;

    /// <summary>Folds a team so that the rank <paramref name="keep"/> is in the core.</summary>
    public Fold(Team team, int keep = 0)
    {
        this.team = team;
        CoreSize = 1 << BitOperations.Log2((uint)team.Size);
        pairs = team.Size - CoreSize;
        int[] members = [.. Enumerable.Range(0, CoreSize).Select(FirstOf)];
        members[CoreRankOf(keep)] = keep;
        Core = team.Subteam(members);
    }

    public int CoreSize { get; }

    /// <summary>The ranks that go on with the algorithm, or null if this rank sits out.</summary>
    public Team? Core { get; }

    /// <summary>The other rank of this rank's pair, if it is in one.</summary>
    public int? Partner => team.Rank < 2 * pairs ? team.Rank ^ 1 : null;

    public int CoreRankOf(int rank) => rank < 2 * pairs ? rank / 2 : rank - pairs;

    /// <summary>The lowest rank that a core rank represents.</summary>
    public int FirstOf(int coreRank) => coreRank + Math.Min(coreRank, pairs);

    /// <summary>Concatenates, for each core rank, the blocks of the ranks that it represents.</summary>
    public Region[] Join(Region[] blocks) =>
        [.. Enumerable.Range(0, CoreSize).Select(core => Region.Concat(blocks[FirstOf(core)..FirstOf(core + 1)]))];

    /// <summary>A rank that sits out sends its vector to its partner, which reduces it.</summary>
    public void ReduceIn(Region vector)
    {
        if (Partner is not { } partner)
            return;
        if (Core is null)
            team.Send(partner, vector);
        else
            team.ReceiveReduce(partner, vector);
    }

    /// <summary>Computes the same sum as <see cref="ReduceIn"/>, but each rank of a pair reduces one half.</summary>
    public void ReduceInHalves(Region vector)
    {
        if (Partner is not { } partner)
            return;
        int own = Core is null ? 1 : 0;
        team.Send(partner, vector.Part(1 - own, 2));
        team.ReceiveReduce(partner, vector.Part(own, 2));
        SendToPartner(vector.Part(1, 2));
    }

    /// <summary>A rank that sits out sends a region to its partner.</summary>
    public void SendToPartner(Region region) => team.Reverse(forward => ReturnToPartner(forward, region));

    /// <summary>A rank that sat out gets a region from its partner.</summary>
    public void ReturnToPartner(Region region) => ReturnToPartner(team, region);

    private void ReturnToPartner(Team on, Region region)
    {
        if (Partner is not { } partner)
            return;
        if (Core is null)
            on.Receive(partner, region);
        else
            on.Send(partner, region);
    }
}
