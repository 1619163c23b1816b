using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Runtime.Kernels;
using Tutti.Server.Model.Plans;

namespace Tutti.Cli.Benchmarks;

/// <summary>The flags that say what to measure: nccl-tests' flags under the same names, and a few more.</summary>
internal static class BenchFlags
{
    private const int MaxCount = 10_000_000;
    private const int MaxSizes = 100_000;

    private static readonly List<Option> Known = [];

    private static readonly Option<string>
        MinBytes = Flag(
            "--minbytes", "-b", "SIZE",
            "The smallest size. With none of -b -e -i -f: 8 to 64M, doubling. Otherwise 32M."),
        MaxBytes = Flag("--maxbytes", "-e", "SIZE", "The largest size. Default: 32M, or -b if that is more."),
        StepBytes = Flag("--stepbytes", "-i", "SIZE", "Add this from one size to the next. Default: 1M."),
        StepFactor = Flag("--stepfactor", "-f", "N", "Multiply by this instead."),
        Iterations = Flag(
            "--iters", "-n", "N|auto", "Timed iterations; auto fills 50 ms. Default: 20, or auto with no size flag."),
        WarmUps = Flag("--warmup_iters", "-w", "N", "Untimed iterations before each figure. Default: 1."),
        Calls = Flag("--agg_iters", "-m", "N", "Calls in an iteration, launched as a group. Default: 1."),
        Cycles = Flag("--run_cycles", "-N", "N", "Times through all sizes; 0 is endless. Default: 1."),
        Operator = Flag("--op", "-o", "OP", "sum, prod, min, max, avg or all. Default: sum."),
        Type = Flag(
            "--datatype", "-d", "TYPE",
            "int8 to int64, uint8 to uint64, half, bfloat16, float, double or all. Default: float."),
        Root = Flag("--root", "-r", "R|all", "The root. Default: 0."),
        Checks = Flag("--check", "-c", "N", "Calls whose results are checked, for each figure. Default: 1."),
        Average = Flag(
            "--average", "-a", "0-3", "Show the time of rank 0, the mean, the least or the greatest. Default: 1."),
        Blocking = Flag(
            "--blocking", "-z", "0-3",
            "Wait: 0 at the end; 1 each call, with a barrier; 2 each call; 3 each iteration, with a barrier."),
        Timeout = Flag("--timeout", "-T", "SECONDS", "Fail if joining or a call takes longer. Default: 300 and 600."),
        JsonFile = Flag("--output_file", "-J", "FILE", "Also write the results as JSON."),
        EachIteration = Flag(
            "--per_iter_timing", "-I", "0|1", "Wait for and time each iteration: adds i_min, i_max, i_p99 and i_cv%."),
        Skipped = Flag("--per_iter_skip", "-K", "N", "Leave the first N iterations out of those four."),
        ParallelInit = Flag("--parallel_init", "-p", "0|1", "Accepted; ranks always join in parallel."),
        Misalignment = Flag("--unalign", "-u", "N", "Start the data N elements into each buffer."),
        Timestamps = Flag("--report_timestamps", "-S", "0|1", "End each row with the time of day."),
        Memory = Flag("--memory_report", "-M", "0|1", "Report the most memory that a rank's process held."),
        CpuTime = Flag(
            "--report_cputime", "-C", "0|1", "Show the CPU time of the ranks' processes in place of the time."),
        Sizes = Flag("--sizes", null, "LIST", "These sizes, such as 1K,64K,1M, in place of -b -e -i -f."),
        Shares = Flag("--shares", null, "LIST", "The blocks of a v-variant, in proportion. Default: 1,2,3 and so on."),
        LocalCounts = Flag("--local-counts", null, "0|1", "Only the root of gatherv or scatterv knows all counts."),
        Batches = Flag("--batches", null, "N", "Time the iterations N times, and show the median. Default: 1."),
        WarmUpTime = Flag(
            "--warmup-time",
            null,
            "TIME",
            "Untimed calls before the first row, while code is compiled. Default: 2s for each rank, at most 10s."),
        Algorithm = Flag("--algorithm", null, "NAME", "Force an algorithm; `tutti algorithms` lists them."),
        Transport = Flag(
            "--transport", null, "grpc|direct", "How data travels between agents. Default: by policy, which is grpc."),
        Accuracy = Flag(
            "--accuracy", null, "ERROR", "Ask allreduce for an approximation, and check it to this relative error."),
        Tolerate = Flag(
            "--tolerate", null, "F", "Use a communicator that tolerates F failures. It needs 2F+1 agents. Default: 0."),
        Attach = Flag(
            "--attach", null, "streamed|shared|embedded",
            "How ranks reach their agents. Default: shared where possible.");

    private static readonly Option<string[]> Parameters = Flags.Pairs("--set", "A parameter of --algorithm.");

    private static readonly Option<string>[] ForGpus =
    [
        new("-G", "--cudagraph") { Hidden = true },
        new("-R", "--local_register") { Hidden = true },
        new("-D", "--device_implementation") { Hidden = true },
        new("-V", "--device_cta_count") { Hidden = true },
    ];

    public static IEnumerable<Option> All => [.. Known, Parameters, .. ForGpus];

    /// <summary>Returns nccl-tests' name for a type.</summary>
    public static string NameOf(DataType type) => type switch
    {
        DataType.Float16 => "half",
        DataType.Float32 => "float",
        DataType.Float64 => "double",
        _ => type.Name,
    };

    public static BenchOptions Read(ParseResult parsed, Workload workload, int ranks, bool hasServer = false)
    {
        GivenText? Given(Option<string> flag) => GivenText.FromFlag(parsed, flag);

        if (ForGpus.Select(Given).FirstOrDefault(given => given is { Text: not "0" }) is { } forGpus)
            throw CommandException.BadUsage(
                $"{forGpus.Source} is for GPUs, and Tutti works on host memory. Leave it out.");
        Given(ParallelInit)?.Flag();

        GivenText? range = Given(MinBytes) ?? Given(MaxBytes) ?? Given(StepBytes) ?? Given(StepFactor);
        bool sweeps = (range ?? Given(Sizes)) is null;
        GivenText iterations = Given(Iterations) ?? new(sweeps ? "auto" : "20", Iterations.Name);
        int? count = Names.Match(iterations.Text, "auto") ? null : iterations.Integer(1, MaxCount);
        int tolerated = Given(Tolerate)?.Integer(0, (ranks - 1) / 2) ?? 0;
        bool isCorrected = tolerated > 0 && workload.Kind is { } kind && CorrectionPlan.Serves((V1.Collective)kind);
        if (isCorrected && Given(Algorithm) is { } forced)
            throw forced.Refuse($"has no effect with {Tolerate.Name}. A policy's 'correction' chooses the tree.");
        int doublings = Given(Accuracy) is not null ? 18 : isCorrected ? 22 : 24;
        IReadOnlyList<long> sizes = (range, Given(Sizes)) switch
        {
            (null, null) => [.. Enumerable.Range(3, doublings).Select(power => 1L << power)],
            (null, { } list) =>
                [.. list.As(NumberList.SplitSizes).Select(text => ReadSize(list with { Text = text })).Order()],
            (_, null) => ReadSizes(Given(MinBytes), Given(MaxBytes), Given(StepBytes), Given(StepFactor)),
            _ => throw CommandException.BadUsage($"{Sizes.Name} and {range.Source} both give the sizes. Keep one."),
        };
        Reduction[] reductions = ReadReductions(Given(Operator));
        int[] roots = IsAll(Given(Root)) ? [.. Enumerable.Range(0, ranks)] : [Given(Root)?.Integer(0, ranks - 1) ?? 0];
        var options = new BenchOptions
        {
            Workload = workload,
            Sizes = workload.MovesData ? sizes : [0],
            Types = ReadTypes(Given(Type)),
            Reductions = workload.Reduces ? reductions : [Reduction.None],
            Roots = workload.HasRoot ? roots : [-1],
            Shares = Given(Shares) is { } shares ? ReadShares(shares, ranks) : [.. Enumerable.Range(1, ranks)],
            CountsAreLocal = Given(LocalCounts)?.Flag() ?? false,
            Iterations = count,
            WarmUps = Given(WarmUps)?.Integer(0, MaxCount) ?? 1,
            WarmUpTime = Given(WarmUpTime)?.Duration(min: TimeSpan.Zero)
                ?? TimeSpan.FromSeconds(Math.Min(2 * ranks, 10)),
            CallsPerIteration = Given(Calls)?.Integer(1, 1000) ?? 1,
            Batches = Given(Batches)?.Integer(1, 1000) ?? 1,
            Cycles = Given(Cycles)?.Integer(0, MaxCount) ?? 1,
            Checks = Given(Checks)?.Integer(0, MaxCount) ?? 1,
            Average = (Average)(Given(Average)?.Integer(0, 3) ?? 1),
            Blocking = (Blocking)(Given(Blocking)?.Integer(0, 3) ?? 0),
            Misalignment = Given(Misalignment)?.Integer(0, MaxCount) ?? 0,
            TimesEachIteration = Given(EachIteration)?.Flag() ?? false,
            SkippedIterations = Given(Skipped)?.Integer(0, (count ?? MaxCount) - 1) ?? 0,
            ShowsTimestamps = Given(Timestamps)?.Flag() ?? false,
            ShowsMemory = Given(Memory)?.Flag() ?? false,
            ShowsCpuTime = Given(CpuTime)?.Flag() ?? false,
            JsonFile = Given(JsonFile)?.WritablePath(),
            Timeout = Given(Timeout)?.Integer(0, (int)TimeSpan.SecondsPerDay) is > 0 and var seconds
                ? TimeSpan.FromSeconds(seconds)
                : null,
            ToleratedFailures = tolerated,
            Attachment = Given(Attach)?.OneOf<Attachment>(),
            Plan = new PlanChoice(
                ReadAlgorithm(Given(Algorithm), workload, hasServer),
                ReadParameters(parsed),
                Given(Transport)?.OneOf<Transport>()),
        };
        return AccuracyFlag.Apply(options, Given(Accuracy), Given(Algorithm));
    }

    private static Option<string> Flag(string name, string? letter, string valueName, string description)
    {
        Option<string> flag = Flags.Text(name, valueName, description, letter is null ? [] : [letter]);
        Known.Add(flag);
        return flag;
    }

    private static bool IsAll(GivenText? given) => Names.Match(given?.Text ?? "", "all");

    private static long ReadSize(GivenText given) =>
        given.As(Quantity.ParseSize) is var size && size <= GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2
            ? size
            : throw given.Refuse("is too large: a rank's two buffers would not fit in this machine's memory.");

    private static List<long> ReadSizes(GivenText? min, GivenText? max, GivenText? step, GivenText? factor)
    {
        const long Usual = 32 << 20;
        long? first = min is null ? null : ReadSize(min);
        long last = max is null ? Math.Max(Usual, first ?? 0) : ReadSize(max);
        long added = step?.As(Quantity.ParseSize) ?? 1 << 20;
        int times = factor?.Integer(1, 1 << 20) ?? 1;
        if (first > last)
            throw min!.Refuse($"is above {MaxBytes.Name}. Swap them.");
        if (added == 0 && times == 1)
            throw step!.Refuse("would never reach the next size. Give at least 1.");

        List<long> sizes = [];
        Int128 After(Int128 size) => times > 1 ? Int128.Max(1, size * times) : size + added;
        for (Int128 size = first ?? Math.Min(Usual, last); size <= last; size = After(size))
        {
            sizes.Add((long)size);
            if (sizes.Count > MaxSizes)
                throw CommandException.BadUsage($"That makes over {MaxSizes} sizes. Take larger steps with -i or -f.");
        }

        return sizes;
    }

    private static int[] ReadShares(GivenText given, int ranks) =>
        Array.ConvertAll(given.As(NumberList.Split), text => (given with { Text = text }).Integer(0, MaxCount))
            is var shares && shares.Length == ranks && shares.Max() > 0
            ? shares
            : throw given.Refuse($"must have a number for each of the {ranks} ranks, and not only zeros.");

    private static DataType[] ReadTypes(GivenText? given)
    {
        DataType[] all = Enum.GetValues<DataType>();
        if (given?.Text.StartsWith("f8", StringComparison.OrdinalIgnoreCase) == true)
            throw given.Refuse(
                "is not supported: Tutti has no 8-bit floats. Use half or bfloat16, or move them as uint8.");
        return IsAll(given)
            ? all
            : [given?.OneOf(all.SelectMany(type => new[] { (NameOf(type), type), (type.Name, type) }))
                ?? DataType.Float32];
    }

    private static Reduction[] ReadReductions(GivenText? given)
    {
        Reduction[] all = [Reduction.Sum, Reduction.Product, Reduction.Min, Reduction.Max, Reduction.Average];
        return IsAll(given)
            ? all
            : [given?.OneOf(all.Select(reduction => (reduction.Name, reduction))) ?? Reduction.Sum];
    }

    /// <summary>
    /// Leaves an unknown name for a running server to check, since that server may hold custom schedules.
    /// </summary>
    private static string? ReadAlgorithm(GivenText? given, Workload workload, bool hasServer) =>
        given?.As(name => workload.Kind is { } collective
        ? Catalogue.Find(collective, name)?.Name
            ?? GossipAlgorithm.Find(name)?.Name
            ?? (hasServer || Offloads.Find(collective, name) != Offload.None
                ? name
                : throw new FormatException(Catalogue.Unknown(collective, name)))
        : throw new FormatException($"{workload.Name} is a send and a receive, and has no algorithm to choose."));

    private static Dictionary<string, long> ReadParameters(ParseResult parsed)
    {
        Dictionary<string, long> parameters = [];
        foreach (GivenText given in GivenText.FromFlags(parsed, Parameters))
        {
            (string key, GivenText value) = parsed.GetValue(Algorithm) is null
                ? throw given.Refuse("needs --algorithm.")
                : given.Pair();
            parameters[key] = value.As(Quantity.ParseSize);
        }

        return parameters;
    }
}
