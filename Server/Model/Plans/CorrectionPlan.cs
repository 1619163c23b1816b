using Tutti.Collectives.Protocols.Tolerance;
using Tutti.Planning.Policies;
using Tutti.V1;
using CorrectionRing = Tutti.Collectives.Protocols.Broadcasts.CorrectionRing;

namespace Tutti.Server.Model.Plans;

/// <summary>Plans the corrected tree of a communicator that tolerates failures.</summary>
internal static class CorrectionPlan
{
    /// <summary>Returns null if the communicator tolerates no failures.</summary>
    public static Correction? For(CommunicatorRecord record, Policy policy, IEnumerable<uint> order)
    {
        Membership membership = record.Membership;
        if (membership.Options.ToleratedFailures == 0)
            return null;

        Rule? rule = policy.Rules.FirstOrDefault(
            each => each.Correction is not null && each.Covers(membership.Name, membership.AgentOfRank.Count));
        BroadcastChoice choice = rule?.Correction ?? new();
        uint[] agents = [.. order.Select(rank => membership.AgentOfRank[(int)rank]).Distinct()];
        string[] hosts = [.. PlanInputs.SitesOf(record).Select(site => site.Machine)];
        int[] hostOfPlace = Array.ConvertAll(agents, agent => Array.IndexOf(hosts, hosts[agent]));
        return new Correction
        {
            Ring = { CorrectionRing.Spread(hostOfPlace).Select(place => agents[place]) },
            Tree = choice.Tree,
            K = (uint)choice.K,
            Kind = choice.Correction,
            Distance = (uint)choice.Distance,
            DelayMicroseconds = (uint)choice.Delay,
            Reason = rule is null ? "the default" : $"set by {rule.Title}",
        };
    }

    /// <summary>Whether a collective runs on the corrected tree instead of its row's algorithm.</summary>
    public static bool Serves(Collective collective) =>
        collective is Collective.Allreduce or Collective.Reduce or Collective.Broadcast or Collective.Barrier;

    /// <summary>Such as "lame tree (k 3), checked correction, agents 0 2 1 3".</summary>
    public static string Describe(Correction? correction) => correction is null ? "none" :
        $"{correction.Tree} tree{(correction.K > 0 ? $" (k {correction.K})" : "")}, {correction.Kind} correction" +
        (correction.Distance > 0 ? $" (distance {correction.Distance})" : "") +
        (correction.Kind == "delayed" ? $" (delay {correction.DelayMicroseconds} us)" : "") +
        $", agents {Phrases.Numbers(correction.Ring)}";
}
