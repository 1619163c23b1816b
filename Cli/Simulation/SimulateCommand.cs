using System.CommandLine;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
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
    private readonly Option<bool> json = JsonOutput.Flag();
    private readonly CallFlags call = new();
    private readonly ModelFlags models = new();

    public SimulateCommand()
        : base("simulate", "Predict the time of a collective under a cost model, from the schedules that agents run.")
    {
        Add(collective);
        Option[] options = [algorithm, .. call.All, settings, .. models.All, groupSize, policy, communicator, json];
        foreach (Option option in options)
            Add(option);

        // An asynchronous action would make Ctrl-C wait for a simulation that cannot be cancelled.
        SetAction(parsed =>
        {
            try
            {
                Print(Simulate(parsed), parsed.GetValue(json));
            }
            catch (PlanningException error)
            {
                throw CommandException.BadUsage(error.Message);
            }
        });
    }

    private static void Print(Outcome outcome, bool asJson)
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
            time      {(outcome.Model == "topology" ? Quantity.FormatDuration(outcome.Time) : $"{outcome.Time:G9}")}
            rounds    {outcome.Rounds}
            messages  {outcome.Messages}
            bytes     {outcome.Bytes}
            """);
        if (outcome.Root is not null)
            Console.WriteLine($"root      {outcome.Root}");
        if (outcome.Reason is not null)
            Console.WriteLine($"reason    {outcome.Reason}");
    }

    private Outcome Simulate(ParseResult parsed)
    {
        string name = parsed.GetRequiredValue(collective);
        if (Names.Match(name, "sendrecv"))
            throw CommandException.BadUsage("sendrecv has no schedule to simulate. Try a broadcast on 2 ranks.");
        if (!Names.TryParseCollective(name, out Collective kind))
            throw CommandException.BadUsage(Names.UnknownCollective(name));

        Topology? topology = models.ReadTopology(parsed);
        CallShape shape = call.Read(parsed, kind, topology?.Hosts.Length);
        RankNetwork? network = topology is null ? null : RankNetwork.OnHostsOf(topology, shape.Ranks);
        (string modelName, CostModel model) = models.Read(parsed, shape.Ranks, network);
        RankLayout layout = ReadLayout(parsed, shape.Ranks, network);

        Dictionary<string, long> parameters = ReadSettings(parsed);
        long? segment = parameters.Remove(SegmentKey, out long given) ? given : null;
        if (segment == 0)
            throw CommandException.BadUsage("--set: a segment must have at least one byte.");

        Overrides asked = new Overrides().With(name, parsed.GetValue(algorithm), parameters);
        Override? named = asked.Settings is [var only] ? only : null;
        PlanRow? row = named is null ? AskPlanner(parsed, shape, network) : null;
        AlgorithmChoice choice = row?.Choice ?? named!.AsRule().ChoiceFor(kind)!;
        if (row is null && parsed.GetValue(policy) is not null)
            throw CommandException.BadUsage(
                "A policy guides the planner's choice. Give --policy or --algorithm, not both.");
        if (choice.Algorithm.Refusal(layout) is { } refusal)
            throw CommandException.BadUsage(refusal);

        if (model is OnePortModel onePort)
            choice = choice with { Parameters = onePort.Prices.AsParametersOf(choice) };
        if (call.RootIsFree(parsed))
            shape = shape with { Root = ChooseRoot(new ScheduleRequest(choice, shape, layout, Rank: 0)) };

        // The textbook models price whole messages; a topology gets the segments and passes that agents would use.
        segment ??= network is null ? null : row?.Choice.SegmentBytes ?? Planner.SegmentBytesFor(network, layout);
        var simulated = new SimulatedCall(choice, shape, layout, network is null ? long.MaxValue : Predictor.PassBytes);
        return new Outcome(
            simulated.Time(model, segment ?? long.MaxValue), simulated.Rounds, simulated.Messages, simulated.Bytes,
            kind.Name, choice.Algorithm.Name, choice.Parameters,
            shape.Ranks, kind.HasRoot ? shape.Root : null, modelName, segment, layout.Order, row?.Reason);
    }

    private static int ChooseRoot(ScheduleRequest request) => request.Choice.Algorithm.FreeTree is { } solver
        ? request.Order[solver(request.Problem with { Root = null }).Root]
        : throw CommandException.BadUsage(
            $"{request.Choice.Algorithm.Name} cannot choose its root. Give --root a rank.");

    private PlanRow AskPlanner(ParseResult parsed, CallShape shape, RankNetwork? network)
    {
        if (network is null || parsed.GetValue(groupSize) is not null)
            throw CommandException.BadUsage("Name an algorithm with --algorithm. 'tutti algorithms' lists them.");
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

    private sealed record Outcome(
        double Time,
        long Rounds,
        int Messages,
        long Bytes,
        string Collective,
        string Algorithm,
        IReadOnlyDictionary<string, long> Parameters,
        int Ranks,
        int? Root,
        string Model,
        long? SegmentBytes,
        IReadOnlyList<int> Order,
        string? Reason);
}
