using System.Collections.Concurrent;
using System.CommandLine;
using System.Globalization;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Text;
using Tutti.Collectives.Verification;

namespace Tutti.Cli.Algorithms;

/// <summary><c>tutti verify</c>: proves schedules, without a cluster.</summary>
internal sealed class VerifyCommand : Command
{
    private const int MostRanks = 256;
    private const string DefaultRanks = "1-33";

    private readonly Selection selection = new();
    private readonly ScheduleFileFlag file = new("Prove this schedule file instead.");
    private readonly Option<bool> json = JsonOutput.Flag();

    private readonly Option<string> ranks = new("--ranks")
    {
        HelpName = "N|A-B",
        Description = $"A rank count or a range of them, up to {MostRanks}. Default: {DefaultRanks}.",
    };

    private readonly Option<bool> thorough = new("--thorough")
    {
        Description = "Try every kind of call with every root, instead of dealing the kinds out among the roots.",
    };

    public VerifyCommand()
        : base("verify", "Prove that schedules give the right result and cannot deadlock. Exits with 1 on a flaw.")
    {
        Add(selection.Collective);
        foreach (Option option in (Option[])[selection.Algorithm, ranks, thorough, file.Option, json])
            Add(option);

        // A synchronous action lets Ctrl-C end the process at once.
        SetAction(Verify);
    }

    private static int[] ReadRanks(string text)
    {
        static int Number(string digits) =>
            int.TryParse(digits, CultureInfo.InvariantCulture, out int number) ? number : 0;

        string[] ends = text.Split('-', 2);
        (int first, int last) = (Number(ends[0]), Number(ends[^1]));
        return first >= 1 && first <= last && last <= MostRanks
            ? [.. Enumerable.Range(first, last - first + 1)]
            : throw CommandException.BadUsage(
                $"--ranks cannot be {Names.Quote(text)}. Give a count from 1 to {MostRanks}, or a range such as 2-16.");
    }

    private static Outcome Describe(Proof proof, int[] rankCounts)
    {
        Algorithm algorithm = proof.Algorithm;
        (string status, string? reason) = proof switch
        {
            { Failure: { } failure } => ("flawed", failure),
            { Calls: 0 } => ("skipped", algorithm.Refusal(RankLayout.Flat(rankCounts[0]))),
            _ => ("proved", null),
        };
        return new Outcome(algorithm.Collective.Name, algorithm.Name, status, proof.Calls, reason);
    }

    private int VerifyFile(ParseResult parsed)
    {
        foreach (Option flag in (Option[])[selection.Algorithm, ranks, thorough])
            parsed.Refuse(flag, "is for built-in algorithms. Give it or --schedule, not both");
        Collective? wanted =
            parsed.GetValue(selection.Collective) is null ? null : selection.Read(parsed)[0].Collective;
        Itinerary schedule = file.Read(parsed, wanted, ItineraryFile.Parse)!;
        (int calls, IReadOnlyList<Problem> problems) = ItineraryProof.Of(schedule);
        var outcome = new Outcome(
            schedule.Collective.Name, schedule.Name, problems is [] ? "proved" : "flawed", calls,
            problems is [] ? null : string.Join('\n', problems));
        if (parsed.GetValue(json))
            JsonOutput.Print<Outcome[]>([outcome]);
        else
            Console.WriteLine(problems is [] ? outcome : outcome with { Reason = $"\n{outcome.Reason}" });
        return problems is [] ? ExitCode.Success : ExitCode.Failed;
    }

    private int Verify(ParseResult parsed)
    {
        if (parsed.GetValue(file.Option) is not null)
            return VerifyFile(parsed);
        if (parsed.GetValue(selection.Collective) is { } word && word.Contains('.') && File.Exists(word))
            throw CommandException.BadUsage($"To prove a schedule file, give it with --schedule: {Names.Quote(word)}.");

        Algorithm[] algorithms = selection.Read(parsed);
        int[] rankCounts = ReadRanks(parsed.GetValue(ranks) ?? DefaultRanks);
        (bool asJson, bool everyPair) = (parsed.GetValue(json), parsed.GetValue(thorough));

        List<Outcome> outcomes = [];
        foreach (Proof proof in Partitioner.Create(algorithms, EnumerablePartitionerOptions.NoBuffering)
            .AsParallel().AsOrdered().WithMergeOptions(ParallelMergeOptions.NotBuffered)
            .Select(algorithm => Proof.Of(algorithm, rankCounts, everyPair)))
        {
            Outcome outcome = Describe(proof, rankCounts);
            outcomes.Add(outcome);
            if (!asJson)
                Console.WriteLine(outcome);
        }

        if (outcomes.TrueForAll(outcome => outcome.Calls == 0))
            throw CommandException.BadUsage($"Nothing was proved. {outcomes[0].Reason}");

        var tally = outcomes.CountBy(outcome => outcome.Status).Select(status => $"{status.Value} {status.Key}");
        if (asJson)
            JsonOutput.Print(outcomes);
        else
            Console.WriteLine(string.Join(", ", tally));
        return outcomes.Exists(outcome => outcome.Status == "flawed") ? ExitCode.Failed : ExitCode.Success;
    }

    private sealed record Outcome(string Collective, string Name, string Status, int Calls, string? Reason)
    {
        public override string ToString() => $"{Status,-8} {Collective,-18} {Name,-22} {Reason ?? $"{Calls} calls"}";
    }
}
