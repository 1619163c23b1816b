using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Simulation;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;

namespace Tutti.Cli.Simulation;

/// <summary><c>tutti simulate</c>: times one call without a cluster.</summary>
internal sealed class SimulateCommand : Command
{
    private const string SegmentKey = "segment";
    private const string ComparedSizes = "1K..64M";

    private readonly Argument<string> collective = new("COLLECTIVE") { Description = "Such as allreduce." };

    private readonly Option<string> algorithm = Input.Flag(
        "--algorithm", "NAME", "See 'tutti algorithms'. With --topology, the default is the planner's choice.");

    private readonly Option<string[]> settings = new("--set")
    {
        HelpName = "KEY=VALUE",
        Description = $"A parameter of the algorithm, or {SegmentKey}=SIZE. May be repeated.",
    };

    private readonly Option<string> groupSize = Input.Flag(
        "--group-size", "N",
        "Keep the ranks in order, in groups of N. Default: one group, or by the topology's racks.");

    private readonly Option<string> policy = Input.Flag("--policy", "FILE", "A policy for the planner's choice.");
    private readonly Option<string> communicator =
        Input.Flag("--communicator", "NAME", "The name that the policy's rules see.");
    private readonly Option<bool> compare = new("--compare")
    {
        Description = $"Time all algorithms, or those of --algorithm A,B, at many sizes. Default: {ComparedSizes}.",
    };

    private readonly Option<string> plot = Input.Flag("--plot", "FILE", "With --compare: also draw the times as SVG.");
    private readonly Option<string> draw = Input.Flag("--draw", "FILE", "Also draw the call's messages as SVG.");
    private readonly Option<bool> json = JsonOutput.Flag();
    private readonly CallFlags call = new();
    private readonly ModelFlags models = new();

    public SimulateCommand()
        : base("simulate", "Predict the time of a collective under a cost model, from the schedules that agents run.")
    {
        Add(collective);
        Option[] options =
        [
            algorithm, .. call.All, settings, .. models.All, groupSize, policy, communicator, compare, plot, draw, json,
        ];
        foreach (Option option in options)
            Add(option);

        // An asynchronous action would make Ctrl-C wait for a simulation that cannot be cancelled.
        SetAction(parsed =>
        {
            try
            {
                Simulate(parsed);
            }
            catch (PlanningException error)
            {
                throw CommandException.BadUsage(error.Message);
            }
        });
    }

    private static void Print(Outcome outcome, Experiment experiment, bool asJson)
    {
        if (asJson)
        {
            JsonOutput.Print(outcome);
            return;
        }

        string segments = outcome.SegmentBytes is { } size
            ? $"segments of {Quantity.FormatSize(size)}"
            : "whole messages";
        Console.WriteLine($"""
            {outcome.Collective} by {outcome.Algorithm} on {outcome.Ranks} ranks, {outcome.Model} model, {segments}
            time      {experiment.FormatTime(outcome.Time)}
            rounds    {outcome.Rounds}
            messages  {outcome.Messages}
            bytes     {outcome.Bytes}
            """);
        if (outcome.Root is not null)
            Console.WriteLine($"root      {outcome.Root}");
        if (outcome.Reason is not null)
            Console.WriteLine($"reason    {outcome.Reason}");
    }

    private static void Refuse(ParseResult parsed, Option flag, string why)
    {
        if (parsed.GetResult(flag) is { Implicit: false })
            throw CommandException.BadUsage($"{flag.Name} {why}.");
    }

    private void Simulate(ParseResult parsed)
    {
        string name = parsed.GetRequiredValue(collective);
        if (Names.Match(name, "sendrecv"))
            throw CommandException.BadUsage("sendrecv has no schedule to simulate. Try a broadcast on 2 ranks.");
        if (!Names.TryParseCollective(name, out Collective kind))
            throw CommandException.BadUsage(Names.UnknownCollective(name));

        bool compares = parsed.GetValue(compare);
        Topology? topology = models.ReadTopology(parsed);
        CallShape[] shapes = call.Read(parsed, kind, topology?.Hosts.Length, compares ? ComparedSizes : null);
        int ranks = shapes[0].Ranks;
        RankNetwork? network = topology is null ? null : RankNetwork.OnHostsOf(topology, ranks);
        (string modelName, CostModel model) = models.Read(parsed, ranks, network);
        Dictionary<string, long> parameters = ReadSettings(parsed);
        var experiment = new Experiment(ReadLayout(parsed, ranks, network), network, modelName, model)
        {
            RootIsFree = call.RootIsFree(parsed),
            SegmentBytes = parameters.Remove(SegmentKey, out long given) ? given : null,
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

    private void TimeOne(ParseResult parsed, Experiment experiment, CallShape shape, Dictionary<string, long> values)
    {
        Refuse(parsed, plot, "needs --compare. To draw this call's messages, use --draw");
        Overrides asked = new Overrides().With(shape.Collective.Name, parsed.GetValue(algorithm), values);
        PlanRow? row = asked.Settings is [_] ? null : AskPlanner(parsed, shape, experiment.Network);
        if (row is null)
            Refuse(parsed, policy, "guides the planner's choice. Give it or --algorithm, not both");

        (Outcome outcome, Func<string> picture) =
            (experiment with { SegmentBytes = experiment.SegmentBytes ?? row?.Choice.SegmentBytes })
            .Run(row?.Choice ?? asked.Settings[0].AsRule().ChoiceFor(shape.Collective)!, shape);
        parsed.Write(draw, picture);
        Print(outcome with { Reason = row?.Reason }, experiment, parsed.GetValue(json));
    }

    private void Compare(ParseResult parsed, Experiment experiment, CallShape[] shapes, Dictionary<string, long> values)
    {
        Refuse(parsed, draw, "draws one call. With --compare, use --plot");
        Refuse(parsed, policy, "guides the planner's choice, which --compare does not make");
        var comparison = new Comparison(experiment, shapes, parsed.GetValue(algorithm), values);
        parsed.Write(plot, comparison.Plot);
        if (parsed.GetValue(json))
            JsonOutput.Print(comparison.Outcomes);
        else
            comparison.Print();
    }

    private PlanRow AskPlanner(ParseResult parsed, CallShape shape, RankNetwork? network)
    {
        if (network is null || parsed.GetValue(groupSize) is not null)
            throw CommandException.BadUsage("Name one of 'tutti algorithms' with --algorithm, or give --compare.");
        var request = new PlanRequest(parsed.GetValue(communicator) ?? "", network)
        {
            Policy = parsed.File(policy, PolicyFile.Parse) ?? Policy.Default,
        };
        return Planner.Explain(request, shape.Collective, shape.WholeCount).Row;
    }

    private RankLayout ReadLayout(ParseResult parsed, int ranks, RankNetwork? network) =>
        parsed.Value(groupSize, Quantity.ParseInteger) switch
        {
            0 => throw CommandException.BadUsage("--group-size must be at least 1."),
            { } size => RankLayout.Flat(ranks) with
            {
                Groups = [.. Enumerable.Range(0, ranks).Select(rank => (int)(rank / size))],
            },
            null => network is null ? RankLayout.Flat(ranks) : Arrangement.Of(network),
        };

    private Dictionary<string, long> ReadSettings(ParseResult parsed)
    {
        Dictionary<string, long> values = [];
        foreach (string setting in parsed.GetValue(settings) ?? [])
        {
            if (setting.Split('=', 2, StringSplitOptions.TrimEntries) is not [var key, var value])
                throw CommandException.BadUsage($"--set takes KEY=VALUE, not {Names.Quote(setting)}.");
            values[key.ToLowerInvariant()] = Input.Value(settings.Name, value, Quantity.ParseSize);
        }

        return values;
    }
}
