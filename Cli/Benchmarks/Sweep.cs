using System.Diagnostics;
using System.Net;
using System.Text.Json;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Sdk;
using Reduction = Tutti.Runtime.Kernels.Reduction;

namespace Tutti.Cli.Benchmarks;

/// <summary>Takes one rank through every type, operator, root and size. Rank 0 reports.</summary>
/// <remarks>Each checked call takes the next seed for its inputs, so all ranks must begin with the same.</remarks>
internal sealed class Sweep(TuttiClient client, Communicator ranks, BenchOptions options, int seed = 0)
{
    /// <summary>Larger calls exercise no other code, and would only leave the warm-up fewer rounds.</summary>
    private const long MaxWarmUpBytes = 2 << 20;

    private readonly CallTimer timer = new(ranks, options);

    /// <summary>Returns whether every result was right. Only rank 0 writes to the output.</summary>
    public async Task<bool> RunAsync(TextWriter output)
    {
        RankInfo[] members = await GatherRankInfoAsync();
        Report? report = ranks.Rank == 0 ? new Report(output, options, members) : null;
        report?.Begin();

        long wrong = 0;
        for (long cycle = 0; options.Cycles == 0 || cycle < options.Cycles; cycle++)
        {
            foreach (DataType type in options.Types)
            {
                using Buffers buffers = Buffers.Allocate(client, ranks, options, type);
                if (cycle == 0 && type == options.Types[0])
                    await WarmUpAsync(buffers, type);
                foreach ((Reduction reduction, int root, long size) in Cases())
                {
                    Row row = await MeasureAsync(buffers, type, reduction, root, size);
                    wrong += (row.OutOfPlace.Wrong ?? 0) + (row.InPlace.Wrong ?? 0);
                    report?.Add(row);
                }
            }
        }

        using var self = Process.GetCurrentProcess();
        long[] memory = [self.PeakWorkingSet64];
        await ranks.AllReduceAsync(memory, Sdk.Reduction.Max);
        report?.End(wrong, memory[0]);
        return wrong == 0;
    }

    private IEnumerable<(Reduction, int, long)> Cases() =>
        from reduction in options.Reductions
        from root in options.Roots
        from size in options.Sizes
        select (reduction, root, size);

    private async Task<RankInfo[]> GatherRankInfoAsync()
    {
        string attachment = $"{options.Attachment}".ToLowerInvariant();
        byte[] own = JsonSerializer.SerializeToUtf8Bytes(
            new RankInfo(ranks.Rank, Environment.ProcessId, Dns.GetHostName(), client.AgentName, attachment));
        long[] lengths = new long[ranks.Size];
        lengths[ranks.Rank] = own.Length;
        await ranks.AllGatherAsync(lengths);
        byte[] all = new byte[lengths.Sum()];
        await ranks.AllGatherVAsync(own, all, lengths);

        List<RankInfo> members = [];
        for (int rank = 0, start = 0; rank < ranks.Size; start += (int)lengths[rank++])
            members.Add(JsonSerializer.Deserialize<RankInfo>(all.AsSpan(start, (int)lengths[rank]))!);
        return [.. members];
    }

    private Task WarmUpAsync(Buffers buffers, DataType type)
    {
        long min = Math.Min(options.Sizes[0], MaxWarmUpBytes), max = Math.Min(options.Sizes[^1], MaxWarmUpBytes);
        return timer.WarmUpAsync(
        [
            .. from size in new[] { min, Math.Clamp(32 << 10, min, max), max }.Distinct()
               from inPlace in new[] { false, options.Workload.HasInPlaceForm }
               select buffers.Arrange(LayOut(size, type, options.Roots[0]), options.Reductions[0], inPlace),
        ]);
    }

    private Layout LayOut(long size, DataType type, int root) =>
        new(options.Workload, size, type.Size, ranks.Rank, ranks.Size, root, options.Shares);

    private async Task<Row> MeasureAsync(Buffers buffers, DataType type, Reduction reduction, int root, long size)
    {
        Workload workload = options.Workload;
        Layout layout = LayOut(size, type, root);
        Measurement outOfPlace =
            await MeasureAsync(buffers.Arrange(layout, reduction, inPlace: false), workload.MovesData);

        // nccl-tests leaves an in-place alltoall unchecked, and programs that read its table expect that.
        bool checksInPlace = workload.HasInPlaceForm && workload.Kind != Collective.AllToAll;
        Measurement inPlace =
            await MeasureAsync(buffers.Arrange(layout, reduction, workload.HasInPlaceForm), checksInPlace);
        return new Row(
            layout.Total * type.Size, layout.Count, BenchFlags.NameOf(type), reduction.Name, root, outOfPlace, inPlace);
    }

    private async Task<Measurement> MeasureAsync(BenchCall bench, bool isChecked)
    {
        // The first call also touches every page, and tells which algorithm runs.
        long[] wrong = [0];
        string? algorithm = null;
        int checks = isChecked ? options.Checks : 0;
        for (int call = 0; call < Math.Max(1, checks); call++)
        {
            Func<long> countWrong = bench.Prepare(++seed);
            Task made = bench.Call();
            await made;
            algorithm = options.Workload.Kind is null ? null : (await (Task<CallResult>)made).Algorithm;
            wrong[0] += call < checks ? countWrong() : 0;
        }

        await ranks.AllReduceAsync(wrong, Sdk.Reduction.Sum);
        (double time, int iterations, IterationStats? spread) = await timer.MeasureAsync(bench);
        double bandwidth = time > 0 ? bench.Bytes / time / 1e3 : 0;
        double busBandwidth = bandwidth * options.Workload.BusFactor(ranks.Size);
        return new(time, bandwidth, busBandwidth, checks > 0 ? wrong[0] : null, algorithm, iterations, spread);
    }
}
