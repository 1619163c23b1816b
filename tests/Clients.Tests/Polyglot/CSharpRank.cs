using System.Numerics;
using System.Text.Json;
using System.Text.Json.Nodes;
using Tutti.Sdk;

namespace Tutti.Clients.Tests.Polyglot;

/// <summary>The C# rank. rank.py and rank.mjs make the same calls.</summary>
internal sealed class CSharpRank(Communicator world, Communicator tolerant)
{
    private static readonly long[] Counts = [1, 2, 3];
    private static readonly Reduction Sum = Reduction.Sum;

    private readonly OrderedDictionary<string, int[]> results = [];
    private readonly int rank = world.Rank;
    private readonly int own = world.Rank + 1;

    public async Task<JsonNode> RunAsync(Func<Task> reconfigure)
    {
        await world.BarrierAsync();
        await CallUnrootedAsync();
        for (int root = 0; root < world.Size; root++)
            await CallRootedAsync(root);
        await ReduceNumbersAsync();
        SparseResult<int> sparse = await world.SparseAllReduceAsync([7, rank], [own, own], length: 9, Sum);
        results["sparse"] = [.. sparse.Indices.Select(index => (int)index), .. sparse.Values];
        await ReduceInexactlyAsync();
        await using (Communicator reversed = (await world.SplitAsync(color: 0, key: -rank))!)
            await NoteAsync("split", 3, output => reversed.AllGatherAsync<int>(Input(1), output));
        var plans = (await CallThroughAsync(reconfigure))
            .Select(call => new { call.Operation, call.Algorithm, call.Revision });

        TuttiException thrown = await Assert.ThrowsAsync<TuttiException>(() => world.AllReduceAsync(Input(4), Sum));
        var error = new
        {
            Kind = thrown.Kind.ToString().ToLowerInvariant(),
            thrown.Message,
            thrown.Operation,
            thrown.Field,
            Culprits = thrown.Culprits.Select(culprit => new object[] { culprit.Rank, culprit.Agent }),
            Claims = thrown.Claims.Select(claim => new object[] { claim.Value, claim.Ranks }),
        };
        return JsonSerializer.SerializeToNode(new { results, plans, error }, JsonSerializerOptions.Web)!;
    }

    private int[] Input(int count) => [.. Enumerable.Range(100 * own, count)];

    private Task NoteAsync(string call, int count, Func<int[], Task> run) => run(results[call] = new int[count]);

    private async Task CallUnrootedAsync()
    {
        (int left, int right) = ((rank + 2) % 3, (rank + 1) % 3);
        await NoteAsync("allreduce", 2, output => world.AllReduceAsync<int>(Input(2), output, Sum));
        await NoteAsync("scan", 2, output => world.ScanAsync<int>(Input(2), output, Sum));
        await NoteAsync("exscan", rank > 0 ? 2 : 0, output => world.ExScanAsync<int>(Input(2), output, Sum));
        await NoteAsync("allgather", 6, output => world.AllGatherAsync<int>(Input(2), output));
        await NoteAsync("reduce-scatter", 2, output => world.ReduceScatterAsync<int>(Input(6), output, Sum));
        await NoteAsync("alltoall", 6, output => world.AllToAllAsync<int>(Input(6), output));
        await NoteAsync("allgatherv", 6, output => world.AllGatherVAsync<int>(Input(own), output, Counts));
        await NoteAsync(
            "reduce-scatterv", own, output => world.ReduceScatterVAsync<int>(Input(6), output, Counts, Sum));
        await NoteAsync(
            "alltoallv", 3 * own, output => world.AllToAllVAsync<int>(Input(6), Counts, output, [own, own, own]));
        await NoteAsync(
            "neighbor-exchange", 2,
            output => world.NeighborExchangeAsync<int>(Input(2), [new(right, 2)], output, [new(left, 2)]));
        await NoteAsync("sendrecv", 2, output => world.SendReceiveAsync<int>(Input(2), right, output, left, tag: 7));
    }

    private async Task CallRootedAsync(int root)
    {
        int atRoot = rank == root ? 1 : 0;
        long[]? known = rank == root ? Counts : null;
        await NoteAsync($"broadcast {root}", 2, output => world.BroadcastAsync<int>(Input(2), output, root));
        await NoteAsync($"reduce {root}", 2 * atRoot, output => world.ReduceAsync<int>(Input(2), output, Sum, root));
        await NoteAsync($"gather {root}", 6 * atRoot, output => world.GatherAsync<int>(Input(2), output, root));
        await NoteAsync($"scatter {root}", 2, output => world.ScatterAsync<int>(Input(6), output, root));
        await NoteAsync(
            $"gatherv {root}", 6 * atRoot, output => world.GatherVAsync<int>(Input(own), output, Counts, root));
        await NoteAsync($"scatterv {root}", own, output => world.ScatterVAsync<int>(Input(6), output, Counts, root));
        await NoteAsync(
            $"local gatherv {root}", 6 * atRoot,
            output => world.GatherVLocalAsync<int>(Input(own), output, known, root));
        await NoteAsync(
            $"local scatterv {root}", own, output => world.ScatterVLocalAsync<int>(Input(6), output, known, root));
    }

    private async Task ReduceNumbersAsync()
    {
        BFloat16[] brain = [(BFloat16)(float)own];
        await world.AllReduceAsync(brain, Sum);
        results["types"] =
        [
            (int)(float)brain[0], await SumAsync<Half>(), await SumAsync<float>(), await SumAsync<double>(),
            await SumAsync<sbyte>(), await SumAsync<short>(), await SumAsync<int>(), await SumAsync<long>(),
            await SumAsync<byte>(), await SumAsync<ushort>(), await SumAsync<uint>(), await SumAsync<ulong>(),
        ];

        Indexed<float>[] best = [new(5, 10 + rank)];
        await world.AllReduceAsync(best, Reduction.MaxLocation);
        results["max-location"] = [(int)best[0].Value, (int)best[0].Index];

        Affine<int>[] map = [new(2, own)];
        await world.AllReduceAsync(map, Reduction.Affine);
        (int factor, int offset) = map[0];
        results["affine"] = [factor, offset];

        int[] large = Input(1_500_001);
        await world.AllReduceAsync(large, Sum);
        results["wrong in a large allreduce"] = [large.Where((value, at) => value != 600 + (3 * at)).Count()];
    }

    private async Task ReduceInexactlyAsync()
    {
        int[] mean = [3 * own];
        CallResult partial = await tolerant.AllReduceAsync(mean, Reduction.Average);
        results[partial.Quality.ToString().ToLowerInvariant()] = [mean[0], .. partial.Absent, .. partial.Contributors];

        double[] sum = [own];
        CallResult rough = await world.AllReduceAsync(sum, Sum.Approximate(1e-4));
        results[rough.Quality.ToString().ToLowerInvariant()] = [(int)Math.Round(sum[0])];
    }

    private async Task<int> SumAsync<T>()
        where T : unmanaged, INumber<T>
    {
        T[] data = [T.CreateChecked(own)];
        await world.AllReduceAsync(data, Sum);
        return int.CreateChecked(data[0]);
    }

    /// <summary>Calls without a pause, until five calls have run under a new revision.</summary>
    private async Task<List<CallResult>> CallThroughAsync(Func<Task> reconfigure)
    {
        List<CallResult> plans = [];
        Task? changing = null;
        int wrong = 0;
        while (plans.Count < 6 || plans[^5].Revision == plans[0].Revision)
        {
            int[] data = [plans.Count + rank];
            CallResult result = await world.AllReduceAsync(data, Sum);
            wrong += data[0] == (3 * plans.Count) + 3 ? 0 : 1;
            plans.Add(result);
            if ((changing ??= reconfigure()).IsFaulted)
                break;
        }

        await changing!;
        results["wrong while the plan changed"] = [wrong];
        return plans;
    }
}
