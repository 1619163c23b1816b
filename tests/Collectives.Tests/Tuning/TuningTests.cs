using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Tests.Topologies;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Simulation.Tuning;

namespace Tutti.Collectives.Tests.Tuning;

/// <summary>In a made-up cluster, each algorithm's messages and bytes cost other multiples of the model's.</summary>
public sealed class TuningTests
{
    private static readonly long[] Sizes = [256, 4 << 10, 32 << 10, 256 << 10, 2 << 20, 16 << 20];

    [Theory, InlineData(1), InlineData(2), InlineData(3)]
    public async Task The_written_policy_is_near_the_best_at_sizes_and_ranks_that_were_not_measured(int seed)
    {
        var random = new Random(seed);
        Dictionary<string, CostFit> truth = Catalogue.For(Collective.AllReduce).ToDictionary(
            algorithm => algorithm.Name, _ => new CostFit(2 + (6 * random.NextDouble()), 0.3 + random.NextDouble()));
        double Truly(Workload workload, AlgorithmChoice choice, long bytes) =>
            truth[choice.Algorithm.Name].Predict(workload, choice, bytes);

        List<Timing> timings = [];
        foreach (Workload workload in (Workload[])[WorkloadOf(5), WorkloadOf(7)])
        {
            var search = new AlgorithmSearch(workload, (choice, bytes) =>
                Task.FromResult(Truly(workload, choice, bytes) * (0.95 + (0.1 * random.NextDouble()))));
            foreach (long bytes in Sizes)
                timings.AddRange(await search.RunAsync(bytes));
        }

        Workload unseen = WorkloadOf(6);
        List<Rule> rules = TunedRules.For(new FittedModel(timings), unseen, new(6, 6), new(Sizes[0], Sizes[^1]), 1.03);
        AlgorithmChoice Chosen(Policy policy, long bytes) =>
            Planner.Explain(Request(6) with { Policy = policy }, unseen.Collective, bytes).Row.Choice;
        double Regret(Policy policy) => ((long[])[1000, 12_000, 100_000, 700_000, 6_000_000]).Average(bytes =>
            Truly(unseen, Chosen(policy, bytes), bytes)
            / unseen.Candidates(bytes).Min(choice => Truly(unseen, choice, bytes)));

        Assert.InRange(Regret(Reread(TunedRules.Merge(Policy.Default, rules))), 0.5, 1.07);
        Assert.True(Regret(Policy.Default) > 1.2);
    }

    [Fact]
    public async Task Slow_calls_are_tried_with_few_algorithms_and_once()
    {
        int calls = 0;
        Task<double> TimeAsync(AlgorithmChoice choice, long bytes)
        {
            calls++;
            return Task.FromResult(5.0);
        }

        await new AlgorithmSearch(WorkloadOf(8), TimeAsync).RunAsync(1 << 20);

        Assert.Equal(4, calls);
    }

    [Fact]
    public void The_fit_finds_what_messages_and_bytes_cost()
    {
        Workload workload = WorkloadOf(4);
        AlgorithmChoice choice = workload.Candidates(256)[0];

        CostFit fit = CostFit.Assumed.Refine([.. Sizes.Select(bytes =>
            new Timing(workload, bytes, choice, new CostFit(40, 25).Predict(workload, choice, bytes)))]);

        Assert.Equal(40, fit.Latency, tolerance: 1);
        Assert.Equal(25, fit.Transfer, tolerance: 1);
    }

    [Fact]
    public void Bands_cover_every_rank_count_up_to_the_greatest_measured() => Assert.Equal(
        [new(2, 3), new(4, 4), new(5, 5), new(6, 15), new Interval(16, 16)], TunedRules.Bands([16, 4, 5]));

    [Fact]
    public void A_new_tuning_replaces_only_tuned_rules_for_the_same_calls_and_yields_to_the_operator()
    {
        Policy old = PolicyFile.Parse("""
            version: 1
            rules:
              - {name: tuned, collective: allreduce, minRanks: 4, maxRanks: 4, force: ring}
              - {name: tuned, collective: allgather, minRanks: 4, maxRanks: 4, force: direct}
              - {forbid: one-shot}
            """u8);

        Policy merged = TunedRules.Merge(old, [old.Rules[0] with { Force = "circulant" }]);

        Assert.Equal([null, "circulant", "direct"], merged.Rules.Select(rule => rule.Force));
    }

    [Fact]
    public void A_policy_is_written_whole_whatever_its_names_hold()
    {
        Policy policy = PolicyFile.Parse("""
            version: 1
            rules:
              - name: 'a: "b", #c \ é'
                communicator: ['*x', 'null', '}']
                collective: [broadcast, reduce]
                minRanks: 3
                minSize: 1025
                maxSize: 1.5 MiB
                force: knomial-tree
                parameters: {radix: 3}
                segment: 64K
                forbid: [chain, linear]
              - {transport: direct}
            adaptation: {enabled: true, threshold: 25%, samples: 7, cooldown: 1.5s, minGain: 0.2}
            """u8);

        Policy reread = Reread(policy);

        Assert.Equal(policy.Adaptation, reread.Adaptation);
        Assert.Equivalent(
            policy.Rules.Select(rule => rule with { Title = "" }).ToArray(),
            reread.Rules.Select(rule => rule with { Title = "" }).ToArray(),
            strict: true);
    }

    private static Policy Reread(Policy policy) => PolicyFile.Parse(Networks.Utf8(PolicyWriter.Write(policy)));

    private static PlanRequest Request(int ranks) => new("", Networks.Labelled(ranks));

    private static Workload WorkloadOf(int ranks) => new(Request(ranks), Collective.AllReduce);
}
