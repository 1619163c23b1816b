using System.Diagnostics;
using Tutti.Sdk;

namespace Tutti.Cli.Benchmarks;

/// <summary>Times calls on all ranks together. Times are microseconds per call, and the same on every rank.</summary>
internal sealed class CallTimer(Communicator ranks, BenchOptions options)
{
    /// <summary>How long a batch lasts when the number of iterations is left open.</summary>
    public static readonly TimeSpan BatchTime = TimeSpan.FromMilliseconds(50);

    private const int MaxAutomaticIterations = 2000;

    // An agent stages a streamed call whole, so the calls and bytes in flight must be bounded.
    private const int MaxInFlight = 32;
    private const long MaxBytesInFlight = 128 << 20;

    /// <summary>Makes untimed calls until the runtime has optimized their code, here and in the agents.</summary>
    public async Task WarmUpAsync(IReadOnlyList<BenchCall> benches)
    {
        var clock = Stopwatch.StartNew();
        while (await MaxOverRanksAsync(clock.Elapsed.TotalSeconds) < options.WarmUpTime.TotalSeconds)
        {
            foreach (BenchCall bench in benches)
                await TimeBatchAsync(bench, (int)Math.Clamp((1 << 20) / (bench.Bytes + 1), 1, 100), samples: null);
        }
    }

    public async Task<(double Time, int Iterations, IterationStats? Spread)> MeasureAsync(BenchCall bench)
    {
        if (options.WarmUps > 0)
            await TimeBatchAsync(bench, options.WarmUps, samples: null);

        int iterations = options.Iterations ?? await CalibrateAsync(bench);
        List<double> batches = [], samples = [];
        for (int batch = 0; batch < options.Batches; batch++)
        {
            double[]? each = options.TimesEachIteration ? new double[iterations] : null;
            batches.Add(await CombineAsync(await TimeBatchAsync(bench, iterations, each)));
            if (each is not null)
            {
                await ranks.AllReduceAsync(each, Reduction.Max);
                samples.AddRange(each.Skip(options.SkippedIterations));
            }
        }

        batches.Sort();
        double median = (batches[(batches.Count - 1) / 2] + batches[batches.Count / 2]) / 2;
        return (median, iterations, samples.Count > 0 ? IterationStats.Of(samples) : null);
    }

    private async Task<int> CalibrateAsync(BenchCall bench)
    {
        double iteration =
            await MaxOverRanksAsync((await TimeBatchAsync(bench, 1, samples: null)).Wall) * options.CallsPerIteration;
        int min = options.Batches > 1 ? 1 : 3;
        return options.SkippedIterations + (int)Math.Clamp(
            BatchTime.TotalMicroseconds / iteration, min, MaxAutomaticIterations);
    }

    private async Task<(double Wall, double Cpu)> TimeBatchAsync(BenchCall bench, int iterations, double[]? samples)
    {
        int calls = options.CallsPerIteration;
        bool waitsForEachCall = options.Blocking is Blocking.AfterCall or Blocking.BarrierAfterCall;
        bool hasBarriers = options.Blocking is Blocking.BarrierAfterCall or Blocking.BarrierAfterIteration;
        Func<Task> step = calls == 1 || waitsForEachCall ? bench.Call : () => Group(bench, calls);
        int steps = waitsForEachCall ? calls : 1;
        long window = options.Blocking == Blocking.AtTheEnd && samples is null
            ? Math.Clamp(MaxBytesInFlight / (bench.Bytes + 1), 1, MaxInFlight) / calls
            : 1;
        Queue<Task> pending = new(MaxInFlight);

        await ranks.BarrierAsync();
        TimeSpan cpu = Environment.CpuUsage.TotalTime;
        long start = Stopwatch.GetTimestamp(), lap = start;
        for (int iteration = 0; iteration < iterations; iteration++)
        {
            for (int made = 0; made < steps; made++)
            {
                pending.Enqueue(step());
                if (pending.Count >= window)
                    await pending.Dequeue();
                if (hasBarriers)
                    await ranks.BarrierAsync();
            }

            samples?[iteration] = MicrosecondsSince(lap) / calls;
            lap = Stopwatch.GetTimestamp();
        }

        await Task.WhenAll(pending);
        double all = (double)iterations * calls;
        return (MicrosecondsSince(start) / all, (Environment.CpuUsage.TotalTime - cpu).TotalMicroseconds / all);
    }

    private static double MicrosecondsSince(long timestamp) => Stopwatch.GetElapsedTime(timestamp).TotalMicroseconds;

    private static Task Group(BenchCall bench, int calls) => CallGroup.RunAsync(() =>
    {
        for (int call = 0; call < calls; call++)
            bench.Call();
    });

    private async Task<double> CombineAsync((double Wall, double Cpu) own)
    {
        double[] times = new double[ranks.Size];
        times[ranks.Rank] = options.ShowsCpuTime ? own.Cpu : own.Wall;
        await ranks.AllGatherAsync(times);
        return options.Average switch
        {
            Average.FirstRank => times[0],
            Average.Min => times.Min(),
            Average.Max => times.Max(),
            _ => times.Average(),
        };
    }

    private async Task<double> MaxOverRanksAsync(double own)
    {
        double[] time = [own];
        await ranks.AllReduceAsync(time, Reduction.Max);
        return time[0];
    }
}
