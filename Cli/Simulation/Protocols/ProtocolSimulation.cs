using Tutti.Cli.Algorithms;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation.Shared;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Broadcasts;
using Tutti.Collectives.Text;
using Tutti.Planning.Simulation;
using Tutti.Simulation.Protocols;

namespace Tutti.Cli.Simulation.Protocols;

/// <summary>Runs a protocol many times under faults, and prints percentiles.</summary>
internal sealed class ProtocolSimulation(SharedFlags shared) : ISimulation
{
    private const int MaxRuns = 1_000_000;
    private const double FinestAccuracy = 1e-15;

    private readonly FaultFlags faults = new(shared);

    private readonly Option<string> accuracy =
        Flags.Text("--accuracy", "ERROR", "The relative error that gossip aims at. Default: 1e-6.");

    private readonly Option<bool> eachRun = new("--each-run") { Description = "With --json: add every run's figures." };

    public string Subject => "protocols";

    public IEnumerable<Option> Options =>
    [
        shared.Algorithm, shared.Call.Ranks, shared.Call.Bytes, shared.Call.Root, shared.Settings, shared.Models.LogP,
        shared.Models.Alpha, shared.Models.Beta, shared.GroupSize, accuracy, .. faults.All, shared.Runs, shared.Seed,
        eachRun, shared.Json,
    ];

    /// <summary>This also claims a mistyped name of a protocol, whose flags would otherwise be blamed.</summary>
    public bool Serves(ParseResult parsed, Collective collective) =>
        parsed.GetValue(shared.Algorithm) is { } name && AlgorithmListing.Closest(collective, name) is { } closest
        && ProtocolCatalogue.Find(collective, closest) is not null;

    public void Run(ParseResult parsed, Collective collective)
    {
        GivenText? Given(Option<string> flag) => GivenText.FromFlag(parsed, flag);

        string name = parsed.GetValue(shared.Algorithm)!;
        ProtocolEntry entry = ProtocolCatalogue.Find(collective, name)
            ?? throw CommandException.BadUsage(AlgorithmListing.Unknown(collective, name));
        int ranks = Given(shared.Call.Ranks)?.Integer(1, Experiment.MaxRanks)
            ?? throw CommandException.BadUsage("Give the number of ranks with --ranks.");
        int root = Given(shared.Call.Root)?.Integer(0, ranks - 1) ?? 0;
        int hostSize = Given(shared.GroupSize)?.Integer(1, Experiment.MaxRanks) ?? ranks;
        int runs = Given(shared.Runs)?.Integer(1, MaxRuns) ?? 1;
        long seed = parsed.Value(shared.Seed, Quantity.ParseInteger) ?? 1;
        long bytes = parsed.Value(shared.Call.Bytes, Quantity.ParseSize) ?? sizeof(double);
        if (bytes > SimulatedCall.MaxBytes)
            throw CommandException.BadUsage("The call is over the limit of 1 TiB.");
        if (!entry.IsApproximate)
            parsed.Refuse(accuracy, $"is for approximate algorithms, and {entry.Name} is exact. Leave it out");
        if (!parsed.GetValue(shared.Json))
            parsed.Refuse(eachRun, "needs --json");

        StepClock clock = ReadClock(parsed, bytes);
        var settings = new ProtocolSettings(entry, ranks, clock.Model, shared.ReadSettings(parsed))
        {
            Accuracy = parsed.Value(accuracy, ParseAccuracy) ?? ProtocolSettings.DefaultAccuracy,
        };
        FaultModel model = faults.Read(parsed, RingPositions(ranks, hostSize, root), clock, entry.IsApproximate);
        var statistics = new RunStatistics(entry.Prepare(settings).Run(model, runs, (ulong)seed), clock.Step, bytes);
        if (parsed.GetValue(shared.Json))
        {
            var description = new
            {
                Collective = collective.Name,
                Algorithm = entry.Name,
                Parameters = settings.Used,
                Ranks = ranks,
                Size = bytes,
                Root = collective.HasRoot ? root : (int?)null,
                Accuracy = entry.IsApproximate ? settings.Accuracy : (double?)null,
                Model = clock.ModelName,
                Runs = runs,
                Seed = seed,
            };
            JsonOutput.Print(statistics.ToJson(description, parsed.GetValue(eachRun)));
            return;
        }

        Screen.Line(
            $"{collective.Name} by {entry.Name} " +
            $"({string.Join(", ", settings.Used.Select(p => $"{p.Key}={p.Value}"))}) " +
            $"on {ranks} ranks, {clock.ModelName} model, {(runs == 1 ? "1 run" : $"{runs} runs")} from seed {seed}");
        statistics.Print();
    }

    private static double ParseAccuracy(string text) =>
        Quantity.ParseFraction(text) is var error and >= FinestAccuracy and < 1
            ? error
            : throw new FormatException($"{Names.Quote(text)} is out of range. Give from 1e-15 to below 1.");

    /// <summary>Each rank's position on the ring, if hosts hold consecutive ranks.</summary>
    private static int[] RingPositions(int ranks, int hostSize, int root)
    {
        int[] hosts = [.. Enumerable.Range(0, ranks).Select(rank => rank / hostSize)], positions = new int[ranks];
        foreach ((int position, int rank) in CorrectionRing.Spread(hosts, root).Index())
            positions[rank] = position;
        return positions;
    }

    private StepClock ReadClock(ParseResult parsed, long bytes)
    {
        double? alpha = parsed.Value(shared.Models.Alpha, ModelFlags.ParseTime);
        double? beta = parsed.Value(shared.Models.Beta, ModelFlags.ParseTime);
        string? logP = parsed.GetValue(shared.Models.LogP);
        if ((alpha ?? beta) is null)
        {
            (double latency, double overhead, double gap) = shared.Models.ParseLogP(logP ?? "2,1,1");
            return StepClock.Of(latency, overhead, gap);
        }

        return logP is null
            ? StepClock.OnePort((alpha ?? 0) + ((beta ?? 0) * bytes))
            : throw CommandException.BadUsage("Give exactly one model: --alpha and --beta, or --logp L,o,g.");
    }
}
