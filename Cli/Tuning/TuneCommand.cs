using Tutti.Cli.Admin;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Policies;
using Transport = Tutti.V1.Transport;

namespace Tutti.Cli.Tuning;

/// <summary><c>tutti tune</c>: measures algorithms on a running cluster, and writes a policy of the best.</summary>
internal static class TuneCommand
{
    private const string DefaultSizes = "256,4K,32K,256K,2M,16M";
    private const string DefaultFile = "tuned.yaml";
    private const int MaxRanks = 1024;
    private const long MaxBytes = 1L << 30;

    private static readonly Collective[] DefaultCollectives =
    [
        Collective.AllReduce, Collective.Broadcast, Collective.AllGather, Collective.ReduceScatter, Collective.AllToAll,
    ];

    private static readonly Argument<string[]> Collectives = new("COLLECTIVE")
    {
        Description = $"What to tune. Default: {string.Join(", ", DefaultCollectives.Select(each => each.Name))}.",
    };

    private static readonly Option<string>
        Ranks = Flags.Text("--ranks", "LIST", "Rank counts, such as 4,16. Default: one for each agent, and half that."),
        Sizes = Flags.Text("--sizes", "LIST", $"Such as 1K,1M or 1K..64M. Default: {DefaultSizes}."),
        Agents = Flags.Text("--agents", "LIST", "Only the agents of these names; * and ? are wildcards."),
        Communicator = Flags.Text("--communicator", "PATTERN", "Write rules for these communicators only."),
        TransportFlag = Flags.Text("--transport", "grpc|direct", "The transport to measure. Default: by policy."),
        Out = Flags.Text("--out", "FILE", $"Where to write the policy. Default: {DefaultFile}.");

    public static Command Create()
    {
        var command = new AdminCommand(
            "tune", "Measure the algorithms on the running cluster, and write a policy that picks the fastest.")
        {
            Timeout = TimeSpan.FromHours(12),
        };
        command.Add(Collectives);
        foreach (Option option in (Option[])[Ranks, Sizes, Agents, Communicator, TransportFlag, Out])
            command.Add(option);
        Examples.Add(command, "tutti tune", "tutti tune allreduce --ranks 8,16 --sizes 1K..64M --out tuned.yaml");
        return command.Runs(RunAsync);
    }

    private static async Task RunAsync(ParseResult parsed, AdminSession session)
    {
        GivenText? Given(Option<string> flag) => GivenText.FromFlag(parsed, flag);

        string path = Given(Out)?.WritablePath() ?? DefaultFile;
        Collective[] collectives = [.. parsed.GetValue(Collectives)!.Select(ReadCollective).Distinct()];
        GivenText sizes = Given(Sizes) ?? new(DefaultSizes, Sizes.Name);
        long[] bytes = sizes.As(SizeList.Parse) is [>= sizeof(float), ..] all && all[^1] <= MaxBytes
            ? all
            : throw sizes.Refuse("is out of range. Use sizes from 4 bytes to 1 GiB.");
        int[]? ranks = Given(Ranks) is { } list
            ? [.. list.As(NumberList.Split).Select(text => (list with { Text = text }).Integer(2, MaxRanks))]
            : null;
        Transport transport = Given(TransportFlag)?.OneOf([("grpc", Transport.Grpc), ("direct", Transport.Direct)])
            ?? default;

        ClusterSnapshot cluster = await ClusterSnapshot.ReadAsync(session, Given(Agents));
        int max = Math.Clamp(cluster.Agents.Length, 2, MaxRanks);
        var tuner = new Tuner(cluster, () => new BenchmarkDriver(session, CallerFlags.Read(parsed), transport))
        {
            Collectives = collectives is [] ? DefaultCollectives : collectives,
            Ranks = [.. (ranks ?? [Math.Max(max / 2, 2), max]).Distinct().Order()],
            Sizes = bytes,
            Communicators = Given(Communicator) is { Text.Length: > 0 } pattern ? [pattern.Text] : [],
        };
        await tuner.MeasureAsync();

        string text = $"# Rules named 'tuned' come from `tutti tune`.\n{PolicyWriter.Write(tuner.Decide())}";
        Input.Write(Out.Name, path, text);
        TuneReport.Print(tuner.Timings, path, session.WantsJson);
    }

    private static Collective ReadCollective(string name) => new GivenText(name, "tune").As(text =>
        Names.ParseCollective(text) is var collective && collective.IsIrregular
                ? throw new FormatException(
                    $"The best algorithm for {collective.Name} depends on each call's counts. " +
                    "Compare them with `tutti simulate --compare --counts FILE`.")
                : collective);
}
