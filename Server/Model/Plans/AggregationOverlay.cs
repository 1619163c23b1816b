using Tutti.Collectives.Offloading;
using Tutti.V1;
using static Tutti.Collectives.Planning.Offloads;
using Offload = Tutti.Collectives.Planning.Offload;

namespace Tutti.Server.Model.Plans;

/// <summary>Lays the use of aggregators over a plan of host algorithms, and takes it off again.</summary>
internal static class AggregationOverlay
{
    public static Plan Overlay(Plan hosts, OffloadPlanner planner, AggregatorCapacity capacity)
    {
        var verdicts = Served.ToDictionary(collective => (Collective)collective, planner.Verdicts);
        List<PlanRow> rows = [];
        PlanRow? previous = null;
        foreach (PlanRow row in hosts.Rows)
        {
            long below = previous is not null && ServeOneCall(previous, row) ? LimitOf(previous) : -1;
            rows.AddRange(row.CallClass == CallClass.Unspecified && verdicts.TryGetValue(row.Collective, out var found)
                ? Split(row, below, found)
                : [row]);
            previous = row;
        }

        Plan plan = WithRows(hosts, rows);
        plan.Aggregation = rows.Exists(row => row.Fallback != "") ? Encode(planner, capacity) : null;
        return plan;
    }

    /// <summary>The plan as it was before <see cref="Overlay"/>.</summary>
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

    /// <summary>Cuts a row, which begins above some size, wherever the verdict changes.</summary>
    private static IEnumerable<PlanRow> Split(PlanRow host, long below, List<Verdict> verdicts)
    {
        foreach (Verdict verdict in verdicts.Where(verdict => verdict.MaxBytes > below))
        {
            PlanRow row = UpTo(host, Math.Min(verdict.MaxBytes, LimitOf(host)));
            if (verdict.Offload != Offload.None)
                (row.Algorithm, row.Fallback, row.Reason) = (verdict.Offload.Name, host.Algorithm, verdict.Reason);
            else if (verdict.Reason != "")
                row.Reason += $"; {verdict.Reason}";
            row.HostReason = verdict.Reason == "" ? "" : host.Reason;
            yield return row;
            if (verdict.MaxBytes >= LimitOf(host))
                break;
        }
    }

    private static Aggregation Encode(OffloadPlanner planner, AggregatorCapacity capacity)
    {
        Grove grove = planner.Grove!;
        var peers = capacity.Aggregators.ToDictionary(each => each.Peer.Name, each => each.Peer);
        List<Branch> trees = [.. grove.Stripes.Distinct()];
        return new Aggregation
        {
            Aggregators =
            {
                grove.Aggregators.Select(party => new AggregatorGrant
                {
                    Agent = peers[grove.Vicinity[party].Site.Name],
                    QuotaBytes = (ulong)grove.GrantOf(party),
                }),
            },
            Trees = { trees.Select(tree => Encode(tree, [.. grove.Aggregators])) },
            Stripes = { grove.Stripes.Select(tree => (uint)trees.IndexOf(tree)) },
            BlockBytes = (uint)grove.BlockBytes,
            Window = (uint)grove.Window,
            Strategy = (BufferStrategy)(planner.Settings.Strategy ?? 0),
            ArrivalOrder = planner.Settings.ArrivalOrder == true,
        };
    }

    private static AggregationTree Encode(Branch root, List<int> aggregators)
    {
        List<Branch> nodes = [.. root.Nodes];
        AggregationTree.Types.Child ChildOf(Branch child) =>
            child.Children.IsEmpty ? new() { Member = (uint)child.Party } : new() { Node = (uint)nodes.IndexOf(child) };

        return new()
        {
            Nodes =
            {
                nodes.Select(node => new AggregationTree.Types.Node
                {
                    Aggregator = (uint)aggregators.IndexOf(node.Party),
                    Children = { node.Children.Select(ChildOf) },
                }),
            },
        };
    }
}
