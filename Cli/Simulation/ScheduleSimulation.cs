using Tutti.Cli.Algorithms;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation.Shared;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Cli.Simulation;

/// <summary>Times the schedules of one call, or compares algorithms.</summary>
internal sealed class ScheduleSimulation(SharedFlags shared) : ISimulation
{
    private const string ComparedSizes = "1K..64M";

    private readonly Option<string> policy = Flags.Text("--policy", "FILE", "A policy for the planner's choice.");
    private readonly Option<string> communicator =
        Flags.Text("--communicator", "NAME", "The name that the policy's rules see.");
    private readonly Option<bool> compare = new("--compare")
    {
        Description = $"Time all algorithms, or those of --algorithm A,B, at many sizes. Default: {ComparedSizes}.",
    };

    private readonly Option<string> plot = Flags.Text("--plot", "FILE", "With --compare: also draw the times as SVG.");
    private readonly Option<string> draw = Flags.Text("--draw", "FILE", "Also draw the call's messages as SVG.");
    private readonly ScheduleFileFlag file = new("A schedule file to time. Rank i is on its node i.");

    public string Subject => "schedules";

    public IEnumerable<Option> Options =>
    [
        shared.Algorithm, .. shared.Call.All, shared.Settings, .. shared.Models.All, shared.GroupSize, policy,
        communicator, file.Option, compare, plot, draw, shared.Json,
    ];

    public bool Serves(ParseResult parsed, Collective collective) => true;

    public void Run(ParseResult parsed, Collective collective)
    {
        bool compares = parsed.GetValue(compare);
        Topology? topology = shared.Models.ReadTopology(parsed);
        CustomSchedule? written = file.Read(parsed, collective, ScheduleFile.ParseAndProve);
        if (written is not null && parsed.Value(shared.Call.Ranks, Quantity.ParseInteger) is { } asked
            && asked != written.Nodes.Length)
            throw CommandException.BadUsage($"The schedule is for {written.Nodes.Length} ranks, not {asked}.");

        int? hosts = written?.Nodes.Length ?? topology?.Hosts.Length;
        CallShape[] shapes = shared.Call.Read(parsed, collective, hosts, compares ? ComparedSizes : null);
        if (written is not null && parsed.GetValue(shared.Call.Root) is null)
            shapes = Array.ConvertAll(shapes, shape => shape with { Root = written.Root });
        int ranks = shapes[0].Ranks;
        RankNetwork? network = topology is null ? null
            : written is null ? RankNetwork.OnHostsOf(topology, ranks)
            : ScheduleFileFlag.NetworkOf(written, topology);
        (string modelName, CostModel model) = shared.Models.Read(parsed, ranks, network);
        Dictionary<string, long> parameters = shared.ReadSettings(parsed).ToDictionary(
            each => each.Key, each => new GivenText(each.Value, shared.Settings.Name).As(Quantity.ParseSize));
        var experiment = new ScheduleExperiment(ReadLayout(parsed, ranks, network), network, modelName, model)
        {
            Own = written is null ? null : new AlgorithmChoice(written.AsAlgorithm()),
            RootIsFree = shared.Call.RootIsFree(parsed),
            SegmentBytes = parameters.Remove(SharedFlags.SegmentKey, out long given) ? given : null,
        };
        if (experiment.SegmentBytes == 0)
            throw CommandException.BadUsage("--set: a segment must have at least one byte.");

        if (compares)
            Compare(parsed, experiment, shapes, parameters);
        else if (shapes is [var only])
            TimeOne(parsed, experiment, only, parameters);
        else
            throw CommandException.BadUsage("--bytes gives several sizes. Give one, or add --compare.");
    }

    private static void Print(ScheduleReport report, ScheduleExperiment experiment, bool asJson)
    {
        if (asJson)
        {
            JsonOutput.Print(report);
            return;
        }

        string segments = report.SegmentBytes is { } size
            ? $"segments of {Quantity.FormatSize(size)}"
            : "whole messages";
        Console.WriteLine($"""
            {report.Collective} by {report.Algorithm} on {report.Ranks} ranks, {report.Model} model, {segments}
            time      {experiment.FormatTime(report.Time)}
            rounds    {report.Rounds}
            messages  {report.Messages}
            bytes     {report.Bytes}
            """);
        if (report.Root is not null)
            Console.WriteLine($"root      {report.Root}");
        if (report.Reason is not null)
            Console.WriteLine($"reason    {report.Reason}");
    }

    private void TimeOne(
        ParseResult parsed, ScheduleExperiment experiment, CallShape shape, Dictionary<string, long> values)
    {
        parsed.Refuse(plot, "needs --compare. To draw this call's messages, use --draw");
        if (experiment.Own is not null)
        {
            TimeOwn(parsed, experiment, shape, values);
            return;
        }

        Overrides asked = new Overrides().With(shape.Collective.Name, parsed.GetValue(shared.Algorithm), values);
        PlanRow? row = asked.Settings is [_] ? null : AskPlanner(parsed, shape, experiment.Network);
        if (row is null)
            parsed.Refuse(policy, "guides the planner's choice. Give it or --algorithm, not both");

        (ScheduleReport report, Func<string> picture) =
            (experiment with { SegmentBytes = experiment.SegmentBytes ?? row?.Choice.SegmentBytes })
            .Run(row?.Choice ?? asked.Settings[0].AsRule().ChoiceFor(shape.Collective)!, shape);
        parsed.Write(draw, picture);
        Print(report with { Reason = row?.Reason }, experiment, parsed.GetValue(shared.Json));
    }

    private void TimeOwn(
        ParseResult parsed, ScheduleExperiment experiment, CallShape shape, Dictionary<string, long> values)
    {
        AlgorithmChoice own = experiment.Own!;
        parsed.Refuse(shared.Algorithm, "and --schedule both say what runs. Give one, or add --compare");
        parsed.Refuse(policy, "guides the planner's choice. Give it or --schedule, not both");
        if (values.Keys.FirstOrDefault() is { } key)
            throw CommandException.BadUsage(own.Algorithm.CheckParameter(key, values[key])!);

        (ScheduleReport report, Func<string> picture) = experiment.Run(own, shape);
        parsed.Write(draw, picture);
        Print(report, experiment, parsed.GetValue(shared.Json));
    }

    private void Compare(
        ParseResult parsed, ScheduleExperiment experiment, CallShape[] shapes, Dictionary<string, long> values)
    {
        parsed.Refuse(draw, "draws one call. With --compare, use --plot");
        parsed.Refuse(policy, "guides the planner's choice, which --compare does not make");
        var comparison = new Comparison(experiment, shapes, parsed.GetValue(shared.Algorithm), values);
        parsed.Write(plot, comparison.Plot);
        if (parsed.GetValue(shared.Json))
            JsonOutput.Print(comparison.Reports);
        else
            comparison.Print();
    }

    private PlanRow AskPlanner(ParseResult parsed, CallShape shape, RankNetwork? network)
    {
        if (network is null || parsed.GetValue(shared.GroupSize) is not null)
            throw CommandException.BadUsage("Name one of 'tutti algorithms' with --algorithm, or give --compare.");
        var request = new PlanRequest(parsed.GetValue(communicator) ?? "", network)
        {
            Policy = parsed.File(policy, PolicyFile.Parse) ?? Policy.Default,
        };
        return Planner.Explain(request, shape.Collective, shape.WholeCount).Row;
    }

    private RankLayout ReadLayout(ParseResult parsed, int ranks, RankNetwork? network) =>
        parsed.Value(shared.GroupSize, Quantity.ParseInteger) switch
        {
            0 => throw CommandException.BadUsage("--group-size must be at least 1."),
            { } size => RankLayout.Flat(ranks) with
            {
                Groups = [.. Enumerable.Range(0, ranks).Select(rank => (int)(rank / size))],
            },
            null => network is null ? RankLayout.Flat(ranks) : RankOrdering.Of(network),
        };
}
