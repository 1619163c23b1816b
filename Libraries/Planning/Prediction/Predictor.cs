using System.Collections.Concurrent;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Prediction;

/// <summary>Predicts the time of any algorithm at any size, for one communicator.</summary>
/// <remarks>
/// A small communicator is simulated as it is. A larger one is simulated on two samples of its own ranks, and the costs
/// are extrapolated, since even building the steps of a thousand ranks takes too long.
/// </remarks>
internal sealed class Predictor
{
    public const int MaxSimulatedRanks = 16;

    /// <summary>A schedule file cannot be sampled. One with more steps would take too long to simulate.</summary>
    public const int MaxScheduledSteps = 20_000;

    // Building one rank's steps takes time in proportion to the ranks, so larger communicators check fewer.
    private const int SlowRankBudget = 1024;

    private readonly RankNetwork network;
    private readonly RankLayout layout;
    private readonly int[] slowRanks = [];
    private readonly Profiler profiler;
    private readonly Profiler? quarter;
    private readonly double growths;
    private readonly double edgeWeight;
    private readonly FormulaEstimator estimator;
    private readonly ConcurrentDictionary<Candidate, CostEstimate?> estimates = new();
    private readonly ConcurrentDictionary<Candidate, double> slowLoads = new();

    public Predictor(RankNetwork network, RankLayout layout)
    {
        (this.network, this.layout) = (network, layout);
        HasGroups = layout.Groups.Contains(1);
        estimator = new FormulaEstimator(network, layout);

        // Of two algorithms with one bottleneck, the one that loads other links less is safer, above all on a guess.
        edgeWeight = HasGroups && network.Source == Fabric.Labels ? 0.2 : 0.02;
        if (network.Ranks <= MaxSimulatedRanks)
        {
            profiler = new Profiler(network, layout);
            return;
        }

        // Many algorithms pay extra unless the rank count is a power of two.
        int sample = int.IsPow2(network.Ranks) ? MaxSimulatedRanks : 12;
        profiler = SampleProfiler(network, layout, sample, groups: 4);
        quarter = SampleProfiler(network, layout, sample / 4, groups: 2);
        growths = Math.Log((double)network.Ranks / sample, 4);
        slowRanks = [.. network.RanksOfSlowPairs().Take(Math.Max(SlowRankBudget / network.Ranks, 1))];
    }

    public bool HasGroups { get; }

    public int Ranks => network.Ranks;

    /// <summary>Relaying gains nothing among neighbours, but beats a tunnel where there is no other way.</summary>
    public bool SuitsLinks(Candidate candidate) =>
        candidate.Choice.Algorithm.Relays
            ? layout.Adjacency is not null
            : layout.Adjacency is not { NeedsRelays: true };

    /// <summary>The seconds for a call, which are infinite if they cannot be predicted.</summary>
    /// <param name="candidate">The algorithm.</param>
    /// <param name="bytes">The size of the whole vector.</param>
    /// <param name="ceiling">Refinements cost more and only add time, so they stop once this is reached.</param>
    public double Predict(Candidate candidate, long bytes, double ceiling = double.PositiveInfinity)
    {
        if (estimates.GetOrAdd(candidate, static (each, self) => self.Measure(each.Regular), this) is not { } estimate)
            return double.PositiveInfinity;
        double min = estimate.Formula is { } cost ? Estimate(candidate.Choice, cost, bytes) : 0;
        double With(ByteCost byteCost) => Math.Max(Seconds(estimate.Profile, byteCost, bytes, candidate.Choice), min);

        double seconds = With(new ByteCost(estimate.Profile.Bottleneck, estimate.Profile.Bottleneck));
        if (seconds >= ceiling)
            return seconds;

        ByteCost byteCost = estimate.ByteCost.Value;
        seconds = With(byteCost);
        if (seconds >= ceiling || slowRanks.Length == 0)
            return seconds;

        double slow = slowLoads.GetOrAdd(candidate.Regular, LoadOfSlowPairs);
        return With(new ByteCost(Math.Max(byteCost.Whole, slow), Math.Max(byteCost.Pipelined, slow)));
    }

    /// <summary>The seconds by formula, at the network's best speeds. This builds no steps, so it is cheap.</summary>
    public double Estimate(AlgorithmChoice choice, Cost cost, long bytes)
    {
        (Profile profile, ByteCost byteCost) = estimator.Estimate(choice.Algorithm.Collective, cost);
        return Seconds(profile, byteCost, bytes, choice);
    }

    private double Seconds(Profile profile, ByteCost byteCost, long bytes, AlgorithmChoice choice)
    {
        double staged = choice.Algorithm.StagesEveryVector ? (double)bytes * network.Ranks : bytes;
        double passes = Math.Max(staged / ScheduleRequest.PassBytes, 1);
        double longest = profile.LongestMessage * bytes / passes;
        double transfer =
            byteCost.Pipelined + ((byteCost.Whole - byteCost.Pipelined) / Math.Max(longest / choice.SegmentBytes, 1));
        double credit = longest > Schedule.EagerBytes ? Math.Min(profile.Latency, Speeds.MessageOverhead) : 0;
        double perByte = transfer + profile.Compute + (edgeWeight * profile.Edge);
        return (passes * (profile.Latency + credit)) + (bytes * perByte);
    }

    /// <summary>Makes a profiler for a sample of the ranks, spread evenly over and within the largest groups.</summary>
    private static Profiler SampleProfiler(RankNetwork network, RankLayout layout, int ranks, int groups)
    {
        int[][] members = [.. layout.Order.GroupBy(rank => layout.Groups[rank])
            .Select(group => group.ToArray()).OrderByDescending(group => group.Length)];
        groups = Math.Min(groups, members.Length);
        while (members.Take(groups).Sum(group => group.Length) < ranks)
            groups++;

        int[] shares = new int[groups];
        for (int group = 0; shares.Sum() < ranks; group = (group + 1) % groups)
            shares[group] = Math.Min(shares[group] + 1, members[group].Length);

        int[] chosen = [.. shares
            .SelectMany((share, group) =>
                Enumerable.Range(0, share).Select(i => members[group][i * members[group].Length / share]))
            .Order()];
        return new Profiler(network.Subset(chosen), new RankLayout(
            [.. layout.Order.Select(rank => Array.IndexOf(chosen, rank)).Where(rank => rank >= 0)],
            [.. RankOrdering.NumberByAppearance(Array.ConvertAll(chosen, rank => layout.Groups[rank]))]));
    }

    private static CostEstimate? Simulate(Candidate candidate, Profiler profiler) =>
        profiler.Runs(candidate)
            ? new(profiler.ProfileOf(candidate), new(() => profiler.ByteCostOf(candidate)), null)
            : null;

    private CostEstimate? Measure(Candidate candidate) => candidate.Choice.Algorithm.Placement switch
    {
        { Packed.Schedule.Hops.Length: > MaxScheduledSteps } => null,
        not null => Simulate(candidate, new Profiler(network, layout, sharesCache: false)),
        _ when quarter is null => Simulate(candidate, profiler),
        _ => profiler.Runs(candidate) && quarter.Runs(candidate) ? Extrapolate(candidate, quarter) : null,
    };

    private CostEstimate Extrapolate(Candidate candidate, Profiler smaller)
    {
        Candidate large = candidate.ScaledDown((double)profiler.Ranks / Ranks);
        Candidate small = candidate.ScaledDown((double)smaller.Ranks / Ranks);
        Profile profile = Profile.Extrapolate(smaller.ProfileOf(small), profiler.ProfileOf(large), growths);
        ByteCost ByteCostOf()
        {
            ByteCost byteCost = profiler.ByteCostOf(large);
            if (byteCost.Pipelined == 0)
                return byteCost;
            double pipelined = profile.Bottleneck * byteCost.Pipelined / profiler.ProfileOf(large).Bottleneck;
            double whole = Extrapolation.Continue(smaller.ByteCostOf(small).Whole, byteCost.Whole, growths);
            return new ByteCost(Math.Max(whole, pipelined), pipelined);
        }

        Variant? variant = Array.Find(
            FormulaEstimator.VariantsOf(candidate.Choice.Algorithm, Ranks),
            each => each.Parameters.SequenceEqual(candidate.Choice.Parameters));
        return new CostEstimate(profile, new(ByteCostOf), variant?.Cost);
    }

    /// <summary>The seconds per byte on the busiest slow pair. Samples have none, so this builds real steps.</summary>
    private double LoadOfSlowPairs(Candidate candidate)
    {
        CallShape shape = candidate.TrialShape(layout);
        return slowRanks
            .SelectMany(rank => new ScheduleRequest(candidate.Choice.Unchunked, shape, layout, rank).Build().Steps
                .Where(step => !step.IsLocal && network.IsSlow(rank, step.Peer))
                .GroupBy(step => (step.Peer, step.Receives))
                .Select(direction => direction.Sum(step => step.Count) / network.RateBetween(rank, direction.Key.Peer)))
            .DefaultIfEmpty().Max() / shape.WholeCount;
    }

    /// <param name="Profile">The simulated or extrapolated profile.</param>
    /// <param name="ByteCost">The transfer costs, which are simulated or extrapolated only when needed.</param>
    /// <param name="Formula">A lower bound for an extrapolation, since small samples can be too optimistic.</param>
    private sealed record CostEstimate(Profile Profile, Lazy<ByteCost> ByteCost, Cost? Formula);
}
