using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Replanning;

/// <summary>Watches the paths that jobs use and, when one drifts, surveys the network and plans again.</summary>
/// <remarks>
/// Heartbeats only choose which path to probe next, since a job's rate on a path depends on what shares its links.
/// One path is probed each second at most. Several probes in a row must agree before anything changes.
/// </remarks>
internal sealed class DriftMonitor(
    ControlLoop loop,
    AgentRegistry agents,
    CommunicatorTable communicators,
    ActiveConfig config,
    TopologyProber prober,
    Replanner replanner)
{
    private const ulong ProbeBytes = 2 << 20;

    /// <summary>A path that carries fewer bytes in one heartbeat is not worth probing.</summary>
    private const ulong MinTrafficBytes = 64 << 10;

    /// <summary>A path that made data wait for this long in one heartbeat is probed more often.</summary>
    private const double CongestedSeconds = 0.3;

    private static readonly TimeSpan Period = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan CongestedPeriod = TimeSpan.FromSeconds(4);
    private static readonly TimeSpan IdleTimeout = TimeSpan.FromSeconds(30);

    private readonly Dictionary<(string From, string To), PathState> paths = [];
    private AdaptationSettings rules = new();
    private DriftDetector detector = new(new AdaptationSettings());
    private bool favoursSlowest;

    public bool IsProbing { get; private set; }

    public void Observe(AgentSession session, IEnumerable<LinkLoad> loads)
    {
        if (!config.Inputs.Policy.Adaptation.Enabled)
            return;

        foreach (LinkLoad load in loads.Where(
            load => load.Bytes >= MinTrafficBytes && agents.Latest(load.Peer) is not null))
        {
            (string, string) path = (session.Peer.Name, load.Peer);
            PathState state = paths[path] = paths.GetValueOrDefault(path) ?? new PathState();
            state.Used = loop.Now;
            double busy = load.Busy.ToSeconds();
            state.CongestedRate = busy >= CongestedSeconds ? load.Bytes / busy : null;
        }
    }

    public void Sweep()
    {
        if (IsProbing)
            return;
        if (rules != config.Inputs.Policy.Adaptation)
            detector = new DriftDetector(rules = config.Inputs.Policy.Adaptation);

        // A path that has drifted is watched even if plans now avoid it, so that its recovery is noticed.
        foreach (((string from, string to), PathState state) in paths)
        {
            bool matters = state.HasDrifted ? Users(from, to).Any() : loop.Now - state.Used < IdleTimeout;
            if (!rules.Enabled || !matters)
                paths.Remove((from, to));
            if (agents.Latest(from) is not { IsAttached: true })
                detector.Forget(from);
        }

        // Every other probe goes to the slowest congested path, so that it need not queue behind a large job's other
        // paths.
        favoursSlowest = !favoursSlowest;
        (var path, PathState? next) = paths.Where(entry => entry.Value.Due <= loop.Now)
            .OrderBy(entry => (favoursSlowest ? entry.Value.CongestedRate : null) ?? double.MaxValue)
            .ThenBy(entry => entry.Value.Due)
            .FirstOrDefault();
        if (next is null)
            return;

        IsProbing = true;
        loop.Spawn(() => CheckPathAsync(path.From, path.To, next), () => (next.Probed, IsProbing) = (loop.Now, false));
    }

    /// <summary>
    /// Lists the communicators that use a path. A path to an aggregator counts for all communicators of the agent.
    /// </summary>
    private IEnumerable<Communicator> Users(string from, string to) => communicators.Running.Where(communicator =>
        communicator.ActiveMembers.Count(member => member.Agent.Name == from || member.Agent.Name == to)
            == (agents.IsAggregator(from) || agents.IsAggregator(to) ? 1 : 2));

    private async Task CheckPathAsync(string from, string to, PathState state)
    {
        if (Users(from, to).FirstOrDefault() is not { } user)
            return;

        PlanInputs inputs = config.Inputs;
        if (!inputs.HasMeasured(from) || !inputs.HasMeasured(to))
        {
            // If the path cannot be probed, a survey would only fail again and again.
            if (await prober.SampleAsync(from, to, ProbeBytes) is { } first)
                await AdaptAsync(first, "adaptation measured these agents for the first time");
            return;
        }

        PathMeasurement? stored = inputs.Measurements.FirstOrDefault(path => (path.From, path.To) == (from, to));
        AgentSite[] sites =
        [
            .. PlanInputs.SitesOf(user.Record),
            .. agents.All.Where(each => each.Peer.Name == from || each.Peer.Name == to)
                .Select(each => each.Site),
        ];
        double expected =
            stored?.BytesPerSecond ?? await Task.Run(() => inputs.NetworkOf(sites).ExpectedRate(from, to));
        for (int sample = 0; sample < rules.Samples; sample++)
        {
            if (await prober.SampleAsync(from, to, ProbeBytes) is not { } path)
                return;

            // The model's rate may come from the opposite direction, so a rise counts only in a measured direction.
            double rate = stored is null ? Math.Min(path.BytesPerSecond, expected) : path.BytesPerSecond;
            if (detector.Observe(from, to, rate, expected, loop.Now - DateTimeOffset.UnixEpoch) is { } drift)
            {
                state.HasDrifted = true;
                path.BytesPerSecond = drift.Observed;
                await AdaptAsync(path, $"adaptation saw that {drift}");
                return;
            }

            if (Math.Min(rate, expected) > (1 - rules.Threshold) * Math.Max(rate, expected))
                return;
        }
    }

    /// <summary>
    /// Surveys all agents of the jobs that use a path, since one slow link may lie on many paths, and replans.
    /// </summary>
    private async Task AdaptAsync(PathMeasurement path, string reason)
    {
        HashSet<string> names =
        [
            .. Users(path.From, path.To).SelectMany(user => user.ActiveMembers).Select(member => member.Agent.Name),
            .. agents.Aggregators.Select(aggregator => aggregator.Peer.Name),
        ];
        var before = config.Inputs.Measurements
            .ToDictionary(each => (each.From, each.To), each => each.BytesPerSecond);
        await prober.SurveyAsync([.. names.Order(StringComparer.Ordinal)], ProbeBytes, reason, [path], loop.Stopping);

        // The path that drifted may only be a symptom: a slow link elsewhere leaves it less busy.
        Drift? largest = config.Inputs.Measurements.Where(each => before.ContainsKey((each.From, each.To)))
            .Select(each => new Drift(each.From, each.To, before[(each.From, each.To)], each.BytesPerSecond))
            .MaxBy(drift => Math.Abs(Math.Log(drift.Observed / drift.Expected)));
        if (largest is not null && largest.Observed != largest.Expected
            && (largest.From, largest.To) != (path.From, path.To))
            reason += $"; most of all, {largest}";
        IEnumerable<Communicator> affected = communicators.Running
            .Where(communicator => communicator.ActiveMembers.Count(member => names.Contains(member.Agent.Name)) > 1);
        if (config.Inputs.Policy.Adaptation is { Enabled: true } latest)
            await replanner.ImproveAsync(affected, reason, latest.MinGain);
    }

    private sealed class PathState
    {
        public DateTimeOffset Used { get; set; }

        public DateTimeOffset Probed { get; set; }

        /// <summary>The rate in bytes a second while data had to wait; null if little did.</summary>
        public double? CongestedRate { get; set; }

        public bool HasDrifted { get; set; }

        public DateTimeOffset Due => Probed + (CongestedRate is null ? Period : CongestedPeriod);
    }
}
