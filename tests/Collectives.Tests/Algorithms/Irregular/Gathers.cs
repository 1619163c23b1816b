using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms.Irregular;

/// <summary>Sets up and times irregular gathers.</summary>
internal static class Gathers
{
    public static GatherProblem Problem(long[] sizes, int? root, AlphaBetaCosts costs) => new([.. sizes], root)
    {
        Parameters = costs.AsParametersOf(new AlgorithmChoice(Entries.Find("gatherv optimal"))),
    };

    public static GatherProblem With(this GatherProblem problem, string parameter, long value) =>
        problem with { Parameters = problem.Parameters.SetItem(parameter, value) };

    /// <summary>The simulator's time for the schedules that agents would run.</summary>
    public static double Simulate(string entry, long[] sizes, int root, AlphaBetaCosts costs, RankLayout? layout = null)
    {
        var choice = new AlgorithmChoice(Entries.Find(entry));
        var call = new SimulatedCall(
            choice with { Parameters = costs.AsParametersOf(choice) },
            SimulatedCall.UnevenShape(choice.Algorithm.Collective, sizes, root),
            layout ?? RankLayout.Flat(sizes.Length));
        return call.Time(new OnePortModel(sizes.Length, costs.Alpha, costs.Beta, costs.Gamma));
    }

    /// <summary>The paper's recurrence, for a tree that copies each block where it comes in rank order.</summary>
    public static double Time(this GatherTree tree, long[] sizes, AlphaBetaCosts costs, bool copiesLast = false)
    {
        return Ready(tree.Root);

        double Ready(int rank)
        {
            IReadOnlyList<int> children = tree.ChildrenOf(rank);
            int before = children.Take(copiesLast ? 2 : 1).Count(child => child < rank);
            double time = 0;
            for (int index = 0; index <= children.Count && children.Count > 0; index++)
            {
                time += index == before ? costs.Copy(sizes[rank]) : 0;
                if (index < children.Count)
                    time = Math.Max(time, Ready(children[index]))
                        + costs.Message(tree.Subtree(children[index]).Sum(each => sizes[each]));
            }

            return time;
        }
    }

    public static long[] RandomSizes(Random random, int max = 24) =>
        [.. Enumerable.Range(0, random.Next(2, max))
            .Select(_ => random.Next(4) == 0 ? 0 : random.NextInt64(1, 1 << random.Next(2, 10)))];

    /// <summary>The workloads of Träff's tables, for 2,000 ranks and blocks of about 1,000.</summary>
    public static long[] Workload(string name) => name == "random"
        ? [.. GlibcRandom().Take(2000).Select(number => 1L + (number % 2000))]
        : [.. Enumerable.Range(0, 2000).Select(rank => name switch
        {
            "same" => 1000L,
            "decreasing" => 2000 - rank + 1,
            "skewed" => rank < 5 ? 400_000 : 1,
            _ => rank is 0 or 1999 ? 1_000_000 : 0,
        })];

    /// <summary>The sequence of the C library's <c>rand</c> from seed 1: a lagged Fibonacci generator.</summary>
    private static IEnumerable<uint> GlibcRandom()
    {
        List<uint> state = [1];
        while (state.Count < 31)
            state.Add((uint)(16807L * state[^1] % int.MaxValue));
        state.AddRange(state[..3]);
        while (true)
        {
            state.Add(state[^31] + state[^3]);
            if (state.Count > 344)
                yield return state[^1] >> 1;
        }
    }
}
