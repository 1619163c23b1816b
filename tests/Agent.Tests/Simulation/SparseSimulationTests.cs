using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Sparse;
using Tutti.Agent.Sessions;
using Tutti.Collectives.Sparse;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Sparse allreduce under plans from the whole catalogue, changes of plan, and faults at any time.</summary>
public sealed class SparseSimulationTests
{
    private const int Length = 5000, Width = 16, Calls = 2;

    [Fact]
    public void A_call_ends_with_the_sum_or_an_error_and_keeps_no_memory() => Seeds.Run(seed =>
    {
        var time = new SimulatedClock(seed);
        Random random = time.Random;
        int ranks = random.Next(1, 7), agents = random.Next(1, ranks + 1);
        int tolerated = agents >= 3 ? random.Next(2) : 0;
        using var cluster =
            new SimulatedCluster(time, [.. Enumerable.Range(0, ranks).Select(rank => rank % agents)], null, tolerated);
        bool fails = random.OneIn(3);
        int[] answers = new int[ranks];
        long[][][] calls = [.. Enumerable.Range(0, Calls).Select(_ => Draw(random, ranks))];
        foreach (SimulatedProgram program in cluster.Programs)
        {
            time.After(random.Milliseconds(2), () =>
            {
                Array.ForEach(calls, indices => Submit(program, indices, error =>
                {
                    Assert.True(fails || error is null, error?.Message);
                    answers[program.Rank]++;
                }));
                program.Close();
            });
        }

        time.After(random.Milliseconds(4), () => cluster.Reconfigure(random.Next(agents)));
        if (fails)
            time.After(random.Milliseconds(6), () => Strike(random.Pick(cluster.Nodes), random));

        cluster.Finish();
        Assert.All(cluster.Survivors, program => Assert.Equal(Calls, answers[program.Rank]));
    });

    private static void Strike(SimulatedAgent node, Random random)
    {
        if (random.OneIn(2))
            node.Die(noticedAfter: TimeSpan.Zero);
        else
            node.Do(communicator => communicator.Abort(communicator.Roster.Aborted(0, "")));
    }

    private static long[][] Draw(Random random, int ranks)
    {
        int max = random.Pick(2, 20, 20, 900), spread = random.Pick(1000, Length);
        return
        [
            .. Enumerable.Range(0, ranks).Select(_ =>
                Enumerable.Range(0, random.Next(max)).Select(_ => random.NextInt64(spread)).Order().ToArray()),
        ];
    }

    /// <summary>Every value is 1, so that the result counts how often each index was passed.</summary>
    private static void Submit(SimulatedProgram program, long[][] indices, Action<Error?> ended)
    {
        long[] own = indices[program.Rank];
        var parameters =
            new JoinParameters("simulated", program.Rank, indices.Length, new(), program.Timeout, program.Timeout);
        var call = new Call
        {
            Collective = Collective.SparseAllreduce,
            Type = DataType.Int32,
            Reduction = Reduction.Sum,
            Count = (ulong)own.Length,
            Length = Length,
            Width = Width,
        };
        var sparse = (SparseCall)new CallReader(parameters, OperatorTable.Empty).Read(new() { Call = call });
        BlockPool memory = program.Node.Memory;
        using (Lease input = memory.TryRent(sparse.Bytes)!.Value)
        {
            var entries = new Entries(input.Bytes, own.Length, sparse.ValueBytes);
            own.CopyTo(entries.Indices);
            MemoryMarshal.Cast<byte, int>(entries.Values.Span).Fill(1);
            sparse.Input = input.Bytes;
            Assert.True(sparse.TryAccept(memory));
        }

        sparse.Answer = answer =>
        {
            using (Lease result = sparse.Release(answer)!.Value)
            {
                if (answer.Error is null)
                    AssertCounts(indices, new Entries(result.Bytes, (int)answer.Completed.Count, sparse.ValueBytes));
            }
            ended(answer.Error);
        };
        program.Node.Do(communicator => communicator.Submit(program.Rank, sparse));
    }

    private static void AssertCounts(long[][] indices, Entries result)
    {
        int[] counts = new int[Length];
        foreach (long index in indices.SelectMany(own => own))
            counts[index]++;
        int entry = 0;
        for (int index = 0; index < Length; index++)
        {
            if (counts[index] > 0)
                Assert.True(result.Indices[entry] == index
                    && !MemoryMarshal.Cast<byte, int>(result.Value(entry++)).ContainsAnyExcept(counts[index]));
        }

        Assert.Equal(entry, result.Count);
    }
}
