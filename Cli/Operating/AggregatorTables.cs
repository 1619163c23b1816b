using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Server.Model;
using Tutti.V1;

namespace Tutti.Cli.Operating;

/// <summary>Prints aggregators and a plan's use of them, or nothing if there are none.</summary>
internal static class AggregatorTables
{
    public static void PrintAggregators(List<AgentInfo> aggregators)
    {
        if (aggregators is [])
            return;

        Screen.Table(
            ["AGGREGATOR", "STATE", "ADDRESS", "HOST", "LINK", "COMMUNICATORS", "RESERVED", "RECEIVING", "LABELS"],
            aggregators.Select(info => AdminText.Row(
                info,
                $"{info.Aggregator.Communicators}",
                $"{Size(info.Aggregator.ReservedBytes)} of {Size(info.Aggregator.QuotaBytes)}",
                Quantity.FormatRate(info.Aggregator.Load.BytesPerSecond))));
        Screen.Line();
    }

    public static void PrintTrees(Aggregation? aggregation, Membership membership)
    {
        if (aggregation is null)
            return;

        string strategy = aggregation.Strategy == BufferStrategy.Unspecified
            ? ""
            : $", {AggregationSettings.NameOf((Buffering)aggregation.Strategy)}";
        Screen.Line(
            $"Aggregation: blocks of {Size(aggregation.BlockBytes)}, {aggregation.Window} in flight{strategy}; " +
            $"static trees reduce floats in {(aggregation.ArrivalOrder ? "the order of arrival" : "a fixed order")}.");
        Screen.Table(
            ["TREE", "BLOCKS", "AGGREGATOR", "RESERVED", "TAKES FROM"],
            from tree in aggregation.Trees.Index()
            from node in tree.Item.Nodes
            select new[]
            {
                $"{tree.Index + 1}",
                $"{aggregation.Stripes.Count(stripe => stripe == tree.Index)} of {aggregation.Stripes.Count}",
                GrantOf(node).Agent.Name,
                Size(GrantOf(node).QuotaBytes),
                Phrases.List(node.Children.Select(child => child.HasMember
                    ? membership.Agents[(int)child.Member].Name
                    : GrantOf(tree.Item.Nodes[(int)child.Node]).Agent.Name)),
            });
        Screen.Line();

        AggregatorGrant GrantOf(AggregationTree.Types.Node node) => aggregation.Aggregators[(int)node.Aggregator];
    }

    private static string Size(ulong bytes) => Quantity.FormatSize((long)bytes);
}
