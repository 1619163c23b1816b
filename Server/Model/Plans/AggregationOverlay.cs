using Tutti.Planning.Offloading;
using Tutti.V1;
using static Tutti.Collectives.Plans.Offloads;
using Offload = Tutti.Collectives.Plans.Offload;

namespace Tutti.Server.Model.Plans;

/// <summary>Adds the use of aggregators to a plan of host algorithms, and removes it again.</summary>
internal static class AggregationOverlay
{
    public static Plan Overlay(Plan hosts, OffloadPlanner planner, AggregatorCapacity capacity)
    {
        var decisions = Served.ToDictionary(collective => (Collective)collective, planner.Decisions);
        List<PlanRow> rows = [];
        PlanRow? previous = null;
        foreach (PlanRow row in hosts.Rows)
        {
            long below = previous is not null && ServeOneCall(previous, row) ? LimitOf(previous) : -1;
            rows.AddRange(row.CallClass == CallClass.Unspecified && decisions.TryGetValue(row.Collective, out var found)
                ? Split(row, below, found)
                : [row]);
            previous = row;
        }

        Plan plan = WithRows(hosts, rows);
        plan.Aggregation = rows.Exists(row => row.Fallback != "") ? Encode(planner, capacity) : null;
        return plan;
    }

    /// <summary>Returns the plan as it was before <see cref="Overlay"/>.</summary>
    public static Plan Strip(Plan plan)
    {
        if (plan.Rows.All(row => row.HostReason == ""))
            return plan;

        List<PlanRow> rows = [];
        foreach (PlanRow row in plan.Rows.Select(OnHosts))
        {
            if (rows is [.., var last] && UpTo(last, LimitOf(row)).Equals(row))
                rows.RemoveAt(rows.Count - 1);
            rows.Add(row);
        }

        return WithRows(plan, rows);
    }

    private static bool ServeOneCall(PlanRow one, PlanRow other) =>
        (one.Collective, one.CallClass) == (other.Collective, other.CallClass);

    private static long LimitOf(PlanRow row) => row.HasMaxBytes ? (long)row.MaxBytes : long.MaxValue;

    private static PlanRow UpTo(PlanRow row, long limit)
    {
        var copy = new PlanRow(row) { MaxBytes = (ulong)limit };
        if (limit == long.MaxValue)
            copy.ClearMaxBytes();
        return copy;
    }

    private static Plan WithRows(Plan plan, List<PlanRow> rows)
    {
        var copy = new Plan(plan) { Aggregation = null };
        copy.Rows.Clear();
        copy.Rows.Add(rows);
        return copy;
    }

    private static PlanRow OnHosts(PlanRow row) => row.HostReason == "" ? row : new(row)
    {
        Algorithm = row.Fallback == "" ? row.Algorithm : row.Fallback,
        Reason = row.HostReason,
        Fallback = "",
        HostReason = "",
    };

    /// <summary>
    /// Splits a row that begins above <paramref name="below"/> bytes wherever the decision to offload changes.
    /// </summary>
    private static IEnumerable<PlanRow> Split(PlanRow host, long below, List<OffloadDecision> decisions)
    {
        foreach (OffloadDecision decision in decisions.Where(decision => decision.MaxBytes > below))
        {
            PlanRow row = UpTo(host, Math.Min(decision.MaxBytes, LimitOf(host)));
            if (decision.Offload != Offload.None)
                (row.Algorithm, row.Fallback, row.Reason) = (decision.Offload.Name, host.Algorithm, decision.Reason);
            else if (decision.Reason != "")
                row.Reason += $"; {decision.Reason}";
            row.HostReason = decision.Reason == "" ? "" : host.Reason;
            yield return row;
            if (decision.MaxBytes >= LimitOf(host))
                break;
        }
    }

    private static Aggregation Encode(OffloadPlanner planner, AggregatorCapacity capacity)
    {
        TreeSet treeSet = planner.TreeSet!;
        var peers = capacity.Aggregators.ToDictionary(each => each.Peer.Name, each => each.Peer);
        List<AggregationNode> trees = [.. treeSet.Stripes.Distinct()];
        return new Aggregation
        {
            Aggregators =
            {
                treeSet.Aggregators.Select(party => new AggregatorGrant
                {
                    Agent = peers[treeSet.Network[party].Site.Name],
                    QuotaBytes = (ulong)treeSet.GrantOf(party),
                }),
            },
            Trees = { trees.Select(tree => Encode(tree, [.. treeSet.Aggregators])) },
            Stripes = { treeSet.Stripes.Select(tree => (uint)trees.IndexOf(tree)) },
            BlockBytes = (uint)treeSet.BlockBytes,
            Window = (uint)treeSet.Window,
            Strategy = (BufferStrategy)(planner.Settings.Strategy ?? 0),
            ArrivalOrder = planner.Settings.ArrivalOrder == true,
        };
    }

    private static AggregationTree Encode(AggregationNode root, List<int> aggregators)
    {
        List<AggregationNode> nodes = [.. root.Nodes];
        AggregationTree.Types.Child ChildOf(AggregationNode child) => child.Children.IsEmpty
            ? new() { Member = (uint)child.Endpoint }
            : new() { Node = (uint)nodes.IndexOf(child) };

        return new()
        {
            Nodes =
            {
                nodes.Select(node => new AggregationTree.Types.Node
                {
                    Aggregator = (uint)aggregators.IndexOf(node.Endpoint),
                    Children = { node.Children.Select(ChildOf) },
                }),
            },
        };
    }
}
