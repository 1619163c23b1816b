using Tutti.V1;

namespace Tutti.Server.Services.Recovery;

internal enum RecoveryStep
{
    /// <summary>Some agent has not reported, and may hold anything.</summary>
    Wait,

    /// <summary>The revision has taken over.</summary>
    Adopt,

    /// <summary>The revision may have been committed, so it must be.</summary>
    Commit,

    /// <summary>No revision after the one in force was ever committed, so all of them can be dropped.</summary>
    DropRest,
}

/// <summary>Says what a newly started server does with the revisions that a communicator's agents hold.</summary>
/// <remarks>
/// The store may lack a revision altogether, and an agent may be about to hear of a commit from a peer.
/// But a revision is committed only once every agent has prepared it. So one that some agent lacks is safe to drop, and
/// one that all hold is safe to commit.
/// </remarks>
internal static class RecoveryRule
{
    /// <param name="inForce">The latest revision that the server knows to have taken over.</param>
    /// <param name="states">The latest report of each agent that has open ranks; null if it has made none.</param>
    /// <param name="wasDropped">Whether the store says that a revision was dropped.</param>
    public static (RecoveryStep Step, ulong Revision) Next(
        ulong inForce, IReadOnlyCollection<CommunicatorState?> states, Func<ulong, bool> wasDropped)
    {
        if (states.Max(state => state?.Cut?.Revision) is { } cut && cut > inForce)
            return (RecoveryStep.Adopt, cut);
        if (states.Contains(null))
            return (RecoveryStep.Wait, inForce);

        foreach (ulong revision in states.SelectMany(state => state!.Prepared).Distinct().Order())
        {
            if (revision > inForce && states.All(state => state!.Prepared.Contains(revision)) && !wasDropped(revision))
                return (RecoveryStep.Commit, revision);
        }

        return (RecoveryStep.DropRest, inForce);
    }
}
