using System.Collections.Concurrent;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Planning;

/// <summary>Predicts the time of any algorithm at any size, for one communicator.</summary>
/// <remarks>
/// A small communicator is simulated as it is. A larger one is simulated in two miniatures made of its own ranks, and
/// the costs are extrapolated, since even building the steps of a thousand ranks takes too long.
/// </remarks>
internal sealed class Predictor
{
    public const int MostSimulatedRanks = 16;

    /// <summary>Longer messages wait for the receiver's credit.</summary>
    public const int EagerBytes = 64 << 10;

    /// <summary>Agents run longer vectors in passes.</summary>
    public const long PassBytes = 32 << 20;

    /// <summary>A schedule file has no miniature. One with more steps would take too long to simulate.</summary>
    public const int MostScheduledSteps = 20_000;

    // Building one rank's steps takes time in proportion to the ranks, so larger communicators check fewer.
    private const int SlowRankBudget = 1024;

    private readonly RankNetwork network;
    private readonly RankLayout layout;
    private readonly int[] slowRanks = [];
    private readonly Testbed testbed;
    private readonly Testbed? quarter;
    private readonly double growths;
    private readonly double edgeWeight;
    private readonly Estimator estimator;
    private readonly ConcurrentDictionary<Candidate, Forecast?> forecasts = new();
    private readonly ConcurrentDictionary<Candidate, double> slowLoads = new();

    public Predictor(RankNetwork network, RankLayout layout)
    {
        (this.network, this.layout) = (network, layout);
        HasGroups = layout.Groups.Contains(1);
        estimator = new Estimator(network, layout);

        // Of two algorithms with one bottleneck, the one that spares the other links is safer, most of all on a guess.
        edgeWeight = HasGroups && network.Source == Fabric.Labels ? 0.2 : 0.02;
        if (network.Ranks <= MostSimulatedRanks)
        {
            testbed = new Testbed(network, layout);
            return;
        }

        // Many algorithms pay extra unless the rank count is a power of two.
        int sample = int.IsPow2(network.Ranks) ? MostSimulatedRanks : 12;
        testbed = Miniature(network, layout, sample, groups: 4);
        quarter = Miniature(network, layout, sample / 4, groups: 2);
        growths = Math.Log((double)network.Ranks / sample, 4);
        slowRanks = [.. network.RanksOfSlowPairs().Take(Math.Max(SlowRankBudget / network.Ranks, 1))];
    }

    public bool HasGroups { get; }

    public int Ranks => network.Ranks;

    /// <summary>Relaying gains nothing among neighbours, and beats a tunnel where there is no other way.</summary>
    public bool SuitsLinks(Candidate candidate) =>
        candidate.Choice.Algorithm.Relays ? layout.Reach is not null : layout.Reach is not { NeedsRelays: true };

    /// <summary>
    /// Seconds for a call whose whole vector has this many bytes. Infinite if it cannot be predicted.
    /// </summary>
    /// <param name="candidate">The algorithm.</param>
    /// <param name="bytes">Of the whole vector.</param>
    /// <param name="ceiling">Each refinement costs more and only adds time, so they stop once this is reached.</param>
    public double Predict(Candidate candidate, long bytes, double ceiling = double.PositiveInfinity)
    {
        if (forecasts.GetOrAdd(candidate, static (each, self) => self.Measure(each.Regular), this) is not { } forecast)
            return double.PositiveInfinity;
        double least = forecast.Formula is { } cost ? Estimate(candidate.Choice, cost, bytes) : 0;
        double With(Flow flow) => Math.Max(Seconds(forecast.Profile, flow, bytes, candidate.Choice), least);

        double seconds = With(new Flow(forecast.Profile.Bottleneck, forecast.Profile.Bottleneck));
        if (seconds >= ceiling)
            return seconds;

        Flow flow = forecast.Flow.Value;
        seconds = With(flow);
        if (seconds >= ceiling || slowRanks.Length == 0)
            return seconds;

        double slow = slowLoads.GetOrAdd(candidate.Regular, LoadOfSlowPairs);
        return With(new Flow(Math.Max(flow.Whole, slow), Math.Max(flow.Pipelined, slow)));
    }

    /// <summary>Seconds by formula, at the network's best speeds. It builds no steps, so it is far cheaper.</summary>
    public double Estimate(AlgorithmChoice choice, Cost cost, long bytes)
    {
        (Profile profile, Flow flow) = estimator.Price(choice.Algorithm.Collective, cost);
        return Seconds(profile, flow, bytes, choice);
    }

    private double Seconds(Profile profile, Flow flow, long bytes, AlgorithmChoice choice)
    {
        double staged = choice.Algorithm.StagesEveryVector ? (double)bytes * network.Ranks : bytes;
        double passes = Math.Max(staged / PassBytes, 1), longest = profile.LongestMessage * bytes / passes;
        double transfer = flow.Pipelined + ((flow.Whole - flow.Pipelined) / Math.Max(longest / choice.SegmentBytes, 1));
        double credit = longest > EagerBytes ? Math.Min(profile.Latency, Speeds.MessageOverhead) : 0;
        double perByte = transfer + profile.Compute + (edgeWeight * profile.Edge);
        return (passes * (profile.Latency + credit)) + (bytes * perByte);
    }

    /// <summary>Some ranks, spread evenly over and within the largest groups.</summary>
    private static Testbed Miniature(RankNetwork network, RankLayout layout, int ranks, int groups)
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
        return new Testbed(network.Excerpt(chosen), new RankLayout(
            [.. layout.Order.Select(rank => Array.IndexOf(chosen, rank)).Where(rank => rank >= 0)],
            [.. Arrangement.NumberByAppearance(Array.ConvertAll(chosen, rank => layout.Groups[rank]))]));
    }

    private static Forecast? Simulate(Candidate candidate, Testbed bed) =>
        bed.Runs(candidate) ? new(bed.ProfileOf(candidate), new(() => bed.FlowOf(candidate)), null) : null;

    private Forecast? Measure(Candidate candidate) => candidate.Choice.Algorithm.Seating switch
    {
        { Schedule.Itinerary.Hops.Length: > MostScheduledSteps } => null,
        not null => Simulate(candidate, new Testbed(network, layout, sharesFindings: false)),
        _ when quarter is null => Simulate(candidate, testbed),
        _ => testbed.Runs(candidate) && quarter.Runs(candidate) ? Extrapolate(candidate, quarter) : null,
    };

    private Forecast Extrapolate(Candidate candidate, Testbed smaller)
    {
        Candidate large = candidate.Shrunk((double)testbed.Ranks / Ranks);
        Candidate small = candidate.Shrunk((double)smaller.Ranks / Ranks);
        Profile profile = Profile.Extrapolate(smaller.ProfileOf(small), testbed.ProfileOf(large), growths);
        Flow FlowOf()
        {
            Flow flow = testbed.FlowOf(large);
            if (flow.Pipelined == 0)
                return flow;
            double pipelined = profile.Bottleneck * flow.Pipelined / testbed.ProfileOf(large).Bottleneck;
            double whole = Growth.Continue(smaller.FlowOf(small).Whole, flow.Whole, growths);
            return new Flow(Math.Max(whole, pipelined), pipelined);
        }

        Offer? offer = Array.Find(
            Estimator.OffersOf(candidate.Choice.Algorithm, Ranks),
            each => each.Parameters.SequenceEqual(candidate.Choice.Parameters));
        return new Forecast(profile, new(FlowOf), offer?.Cost);
    }

    /// <summary>Seconds a byte on the busiest slow pair. Miniatures have none, so this reads the real steps.</summary>
    private double LoadOfSlowPairs(Candidate candidate)
    {
        CallShape shape = candidate.TrialShape(layout);
        return slowRanks
            .SelectMany(rank => new ScheduleRequest(candidate.Choice.Uncut, shape, layout, rank).Build().Steps
                .Where(step => !step.IsLocal && network.IsSlow(rank, step.Peer))
                .GroupBy(step => (step.Peer, step.Receives))
                .Select(way => way.Sum(step => step.Count) / network.RateBetween(rank, way.Key.Peer)))
            .DefaultIfEmpty().Max() / shape.WholeCount;
    }

    /// <param name="Profile">Simulated, or extrapolated.</param>
    /// <param name="Flow">Likewise, once it is needed.</param>
    /// <param name="Formula">A floor under an extrapolation, since miniatures can flatter.</param>
    private sealed record Forecast(Profile Profile, Lazy<Flow> Flow, Cost? Formula);
}
