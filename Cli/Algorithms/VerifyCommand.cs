using System.Collections.Concurrent;
using System.Globalization;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Verification;

namespace Tutti.Cli.Algorithms;

/// <summary><c>tutti verify</c>: proves schedules, without a cluster.</summary>
internal sealed class VerifyCommand : Command
{
    private const int MaxRanks = 256;
    private const string DefaultRanks = "1-33";

    private readonly AlgorithmFlags flags = new();
    private readonly ScheduleFileFlag file = new("Prove this schedule file instead.");
    private readonly Option<bool> json = JsonOutput.Flag();

    private readonly Option<string> ranks = new("--ranks")
    {
        HelpName = "N|A-B",
        Description = $"A rank count or a range of them, up to {MaxRanks}. Default: {DefaultRanks}.",
    };

    private readonly Option<bool> thorough = new("--thorough")
    {
        Description = "Try every kind of call with every root, instead of dealing the kinds out among the roots.",
    };

    public VerifyCommand()
        : base("verify", "Prove that schedules give the right result and cannot deadlock. Exits with 1 on a flaw.")
    {
        Add(flags.Collective);
        foreach (Option option in (Option[])[flags.Algorithm, ranks, thorough, file.Option, json])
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
        return first >= 1 && first <= last && last <= MaxRanks
            ? [.. Enumerable.Range(first, last - first + 1)]
            : throw CommandException.BadUsage(
                $"--ranks cannot be {Names.Quote(text)}. Give a count from 1 to {MaxRanks}, or a range such as 2-16.");
    }

    private static ProofReport Describe(Proof proof, int[] rankCounts)
    {
        Algorithm algorithm = proof.Algorithm;
        (string status, string? reason) = proof switch
        {
            { Failure: { } failure } => ("flawed", failure),
            { Calls: 0 } => ("skipped", algorithm.Refusal(RankLayout.Flat(rankCounts[0]))),
            _ => ("proved", null),
        };
        return new ProofReport(algorithm.Collective.Name, algorithm.Name, status, proof.Calls, reason);
    }

    private int VerifyFile(ParseResult parsed)
    {
        foreach (Option flag in (Option[])[flags.Algorithm, ranks, thorough])
            parsed.Refuse(flag, "is for built-in algorithms. Give it or --schedule, not both");
        Collective? wanted =
            parsed.GetValue(flags.Collective) is null ? null : flags.Read(parsed)[0].Collective;
        CustomSchedule schedule = file.Read(parsed, wanted, ScheduleFile.Parse)!;
        (int calls, IReadOnlyList<Problem> problems) = ScheduleProof.Of(schedule);
        var report = new ProofReport(
            schedule.Collective.Name, schedule.Name, problems is [] ? "proved" : "flawed", calls,
            problems is [] ? null : string.Join('\n', problems));
        if (parsed.GetValue(json))
            JsonOutput.Print<ProofReport[]>([report]);
        else
            Console.WriteLine(problems is [] ? report : report with { Reason = $"\n{report.Reason}" });
        return problems is [] ? ExitCode.Success : ExitCode.Failed;
    }

    private int Verify(ParseResult parsed)
    {
        if (parsed.GetValue(file.Option) is not null)
            return VerifyFile(parsed);
        if (parsed.GetValue(flags.Collective) is { } word && word.Contains('.') && File.Exists(word))
            throw CommandException.BadUsage($"To prove a schedule file, give it with --schedule: {Names.Quote(word)}.");

        Algorithm[] algorithms = flags.Read(parsed);
        int[] rankCounts = ReadRanks(parsed.GetValue(ranks) ?? DefaultRanks);
        (bool asJson, bool everyPair) = (parsed.GetValue(json), parsed.GetValue(thorough));

        List<ProofReport> reports = [];
        foreach (Proof proof in Partitioner.Create(algorithms, EnumerablePartitionerOptions.NoBuffering)
            .AsParallel().AsOrdered().WithMergeOptions(ParallelMergeOptions.NotBuffered)
            .Select(algorithm => Proof.Of(algorithm, rankCounts, everyPair)))
        {
            ProofReport report = Describe(proof, rankCounts);
            reports.Add(report);
            if (!asJson)
                Console.WriteLine(report);
        }

        if (reports.TrueForAll(report => report.Calls == 0))
            throw CommandException.BadUsage($"Nothing was proved. {reports[0].Reason}");

        var totals = reports.CountBy(report => report.Status).Select(status => $"{status.Value} {status.Key}");
        if (asJson)
            JsonOutput.Print(reports);
        else
            Console.WriteLine(string.Join(", ", totals));
        return reports.Exists(report => report.Status == "flawed") ? ExitCode.Failed : ExitCode.Success;
    }

    private sealed record ProofReport(string Collective, string Name, string Status, int Calls, string? Reason)
    {
        public override string ToString() => $"{Status,-8} {Collective,-18} {Name,-22} {Reason ?? $"{Calls} calls"}";
    }
}
