using System.Collections.Concurrent;
using System.Globalization;
using System.Text;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Prediction;

/// <summary>
/// Profiles algorithms by simulation on a few ranks. Profilers with equal networks and layouts share a cache.
/// </summary>
internal sealed class Profiler
{
    private const int MaxCached = 256;
    private const int Segments = 8;

    // With elements this large, the fixed cost of a message vanishes.
    private const double HugeElement = 1e9;

    private static readonly ConcurrentDictionary<string, ProfileCache> SharedCaches = new();

    private readonly RankNetwork network;
    private readonly RankLayout layout;
    private readonly LinkModel model;
    private readonly LinkModel transfersOnly;
    private readonly ProfileCache cache;
    private readonly ConcurrentDictionary<Candidate, Schedule[]> built = new();

    public Profiler(RankNetwork network, RankLayout layout, bool sharesCache = true)
    {
        (this.network, this.layout) = (network, layout);
        model = LinkModel.OfAgents(network);
        transfersOnly = new LinkModel(network, overhead: 0, gamma: 0);
        if (SharedCaches.Count >= MaxCached)
            SharedCaches.Clear();
        cache = new ProfileCache(new(), new());
        if (sharesCache)
            cache = SharedCaches.GetOrAdd(Fingerprint(), cache);
    }

    public int Ranks => layout.Order.Length;

    public bool Runs(Candidate candidate) => candidate.Obstacle(layout, reproducible: false) is null;

    public Profile ProfileOf(Candidate candidate) => cache.Profiles.GetOrAdd(candidate, MeasureProfile);

    public ByteCost ByteCostOf(Candidate candidate) => cache.ByteCosts.GetOrAdd(candidate, MeasureByteCost);

    private Profile MeasureProfile(Candidate candidate)
    {
        Schedule[] schedules = SchedulesOf(candidate);
        double[] fixedCost = new double[Ranks], computing = new double[Ranks];
        Dictionary<int, double> links = [], edges = [];
        long longest = 0;
        for (int rank = 0; rank < Ranks; rank++)
        {
            foreach (Step step in schedules[rank].Steps)
            {
                if (step.Kind != StepKind.Send)
                {
                    computing[rank] += ExtraPasses(rank, step) * step.Count / Speeds.Reducing;
                    continue;
                }

                Stage[] path = model.Path(rank, step.Peer);
                longest = Math.Max(longest, step.Count);
                fixedCost[rank] += path[0].Seconds;
                fixedCost[step.Peer] += path[0].Seconds;
                foreach (Stage link in path.AsSpan(1))
                    links[link.Resource] = links.GetValueOrDefault(link.Resource) + (step.Count * link.SecondsPerByte);
                edges[path[1].Resource] = links[path[1].Resource];
            }
        }

        double whole = candidate.TrialShape(layout).WholeCount;
        return new Profile(
            ScheduleSimulator.Time(schedules, model, elementBytes: 0),
            fixedCost.Max(),
            links.Values.DefaultIfEmpty().Max() / whole,
            edges.Values.DefaultIfEmpty().Max() / whole,
            computing.Max() / whole,
            longest / whole);
    }

    /// <summary>The passes over its data that a step adds to its transfer.</summary>
    private double ExtraPasses(int rank, Step step) => step.Kind switch
    {
        // Between ranks of one agent the reduction is the transfer, and only reads one more operand.
        StepKind.ReceiveReduce when network.ShareAgent(rank, step.Peer) => 0.5,
        StepKind.Receive => step.Target.Extents is [{ Buffer: BufferKind.Scratch }, ..] ? 1 : 0,
        _ => 1,
    };

    private ByteCost MeasureByteCost(Candidate candidate)
    {
        Profile profile = ProfileOf(candidate);
        long whole = candidate.TrialShape(layout).WholeCount;
        double PerByte(long segment) =>
            ScheduleSimulator.Time(SchedulesOf(candidate), transfersOnly, HugeElement, segment) / (whole * HugeElement);

        // With k segments a byte takes Pipelined + (Whole - Pipelined)/k, so two runs give both.
        double unsegmented = PerByte(long.MaxValue);
        if (unsegmented <= 1.02 * profile.Bottleneck)
            return new ByteCost(unsegmented, profile.Bottleneck);
        double segmented = PerByte((long)Math.Ceiling(profile.LongestMessage * whole / Segments));
        double pipelined = Math.Max(((Segments * segmented) - unsegmented) / (Segments - 1), profile.Bottleneck);
        return new ByteCost(Math.Max(unsegmented, pipelined), pipelined);
    }

    private Schedule[] SchedulesOf(Candidate candidate) => built.GetOrAdd(candidate, Build);

    private Schedule[] Build(Candidate candidate)
    {
        var request = new ScheduleRequest(candidate.Choice.Unchunked, candidate.TrialShape(layout), layout, Rank: 0);
        return [.. Enumerable.Range(0, Ranks).Select(rank => (request with { Rank = rank }).Build())];
    }

    /// <summary>The cache key: all that the results depend on, with links numbered as they appear.</summary>
    private string Fingerprint()
    {
        var text = new StringBuilder().AppendJoin(',', layout.Order).Append('/').AppendJoin(',', layout.Groups);
        foreach (IEnumerable<int> clique in layout.Adjacency?.Cliques ?? [])
            text.Append('/').AppendJoin(',', clique);
        Dictionary<int, int> numbers = [];
        for (int pair = 0; pair < Ranks * Ranks; pair++)
        {
            foreach (Stage stage in model.Path(pair / Ranks, pair % Ranks))
            {
                if (numbers.TryAdd(stage.Resource, numbers.Count))
                    text.Append(CultureInfo.InvariantCulture, $"={stage.SecondsPerByte}");
                text.Append(
                    CultureInfo.InvariantCulture, $" {numbers[stage.Resource]}:{stage.Seconds + stage.Latency}");
            }
        }

        return text.ToString();
    }

    private sealed record ProfileCache(
        ConcurrentDictionary<Candidate, Profile> Profiles, ConcurrentDictionary<Candidate, ByteCost> ByteCosts);
}
