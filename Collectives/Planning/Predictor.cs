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

    // Building one rank's steps takes time in proportion to the ranks, so larger communicators check fewer.
    private const int SlowRankBudget = 1024;

    private readonly RankNetwork network;
    private readonly RankLayout layout;
    private readonly int[] slowRanks = [];
    private readonly Testbed testbed;
    private readonly Testbed? quarter;
    private readonly double growths;
    private readonly double edgeWeight;
    private readonly ConcurrentDictionary<Candidate, Profile?> profiles = new();
    private readonly ConcurrentDictionary<Candidate, double> slowLoads = new();

    public Predictor(RankNetwork network, RankLayout layout)
    {
        (this.network, this.layout) = (network, layout);
        HasGroups = layout.Groups.Contains(1);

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
        if (ProfileOf(candidate) is not { } profile)
            return double.PositiveInfinity;
        double seconds = Seconds(profile, new Flow(profile.Bottleneck, profile.Bottleneck), bytes, candidate.Choice);
        if (seconds >= ceiling)
            return seconds;

        Flow flow = FlowOf(candidate.Regular, profile);
        seconds = Seconds(profile, flow, bytes, candidate.Choice);
        if (seconds >= ceiling || slowRanks.Length == 0)
            return seconds;

        double slow = slowLoads.GetOrAdd(candidate.Regular, LoadOfSlowPairs);
        flow = new Flow(Math.Max(flow.Whole, slow), Math.Max(flow.Pipelined, slow));
        return Seconds(profile, flow, bytes, candidate.Choice);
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

    private Profile? ProfileOf(Candidate candidate) => profiles.GetOrAdd(candidate, each => Measure(each.Regular));

    private Profile? Measure(Candidate candidate) =>
        !testbed.Runs(candidate) || quarter?.Runs(candidate) == false ? null
        : quarter is null ? testbed.ProfileOf(candidate)
        : Profile.Extrapolate(quarter.ProfileOf(candidate), testbed.ProfileOf(candidate), growths);

    private Flow FlowOf(Candidate candidate, Profile profile)
    {
        Flow flow = testbed.FlowOf(candidate);
        if (quarter is null || flow.Pipelined == 0)
            return flow;
        double pipelined = profile.Bottleneck * flow.Pipelined / testbed.ProfileOf(candidate).Bottleneck;
        double whole = Growth.Continue(quarter.FlowOf(candidate).Whole, flow.Whole, growths);
        return new Flow(Math.Max(whole, pipelined), pipelined);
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
}
