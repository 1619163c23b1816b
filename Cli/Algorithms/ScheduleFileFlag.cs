using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.Topologies;

namespace Tutti.Cli.Algorithms;

/// <summary>The <c>--schedule</c> flag of <c>tutti verify</c> and <c>tutti simulate</c>.</summary>
internal sealed class ScheduleFileFlag(string description)
{
    public Option<string> Option { get; } = Flags.Text("--schedule", "FILE", description);

    /// <summary>The network among a schedule's nodes, with rank i on its node i.</summary>
    public static RankNetwork NetworkOf(CustomSchedule schedule, Topology topology)
    {
        var model = new NetworkModel(schedule.Nodes.Select(node => new AgentSite(node, node)), topology);
        return model.AgentsMissingFromFile.FirstOrDefault() is { } stray
            ? throw CommandException.BadUsage(
                $"The topology has no host for the schedule's node {Names.Quote(stray)}. " +
                Suggestion.Hint(stray, topology.Hosts.Select(host => topology.Nodes[host].Name)))
            : model.Among(schedule.Nodes);
    }

    /// <summary>Reads the schedule, which must be for the collective if one is given. Null without the flag.</summary>
    public CustomSchedule? Read(
        ParseResult parsed, Collective? collective, Func<ReadOnlySpan<byte>, CustomSchedule> parse) =>
        parsed.File(Option, parse) switch
        {
            { } other when collective is { } wanted && other.Collective != wanted => throw CommandException.BadUsage(
                $"{parsed.GetValue(Option)} is a schedule for {other.Collective.Name}, not {wanted.Name}."),
            var schedule => schedule,
        };
}
