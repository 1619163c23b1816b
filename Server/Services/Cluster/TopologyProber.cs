using Google.Protobuf.WellKnownTypes;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Plans;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>
/// Has agents measure network paths, one at a time in the whole cluster, since any two may share a link.
/// </summary>
internal sealed class TopologyProber(
    ControlLoop loop, AgentRegistry agents, ActiveConfig config, IStateStore store, ILogger log)
{
    /// <summary>This is a little longer than an agent lets a probe last.</summary>
    public static readonly TimeSpan PathTimeout = TimeSpan.FromSeconds(12);

    /// <summary>A survey that lasts this long ends with the measurements that it has.</summary>
    public static readonly TimeSpan SurveyTimeout = TimeSpan.FromMinutes(10);

    private const int MaxMeasurements = 1 << 16;

    private readonly AsyncCondition idle = new(loop);
    private bool isBusy;

    /// <summary>Measures one path without storing the result. Returns null if that fails.</summary>
    public Task<PathMeasurement?> SampleAsync(string from, string to, ulong bytes) =>
        ExclusivelyAsync(() => MeasureAsync(from, to, bytes, failures: []));

    /// <summary>Measures enough paths to show the network's shape, and puts the results in force.</summary>
    /// <param name="names">The names of the agents.</param>
    /// <param name="bytes">The most to send over each path.</param>
    /// <param name="reason">The reason to put in the history.</param>
    /// <param name="known">Paths that were measured just now.</param>
    /// <param name="cancellation">Ends the survey, and discards its results.</param>
    public Task<ProbeResponse> SurveyAsync(
        IReadOnlyList<string> names,
        ulong bytes,
        string reason,
        IEnumerable<PathMeasurement> known,
        CancellationToken cancellation) => ExclusivelyAsync(async () =>
    {
        DateTimeOffset deadline = loop.Now + SurveyTimeout;
        Dictionary<(string From, string To), string> failures = [];
        var best = known.ToDictionary(path => (path.From, path.To));
        var planner = new ProbePlanner(names.OrderBy(agents.IsAggregator));
        async Task TryAsync(string from, string to)
        {
            cancellation.ThrowIfCancellationRequested();
            if (loop.Now > deadline)
            {
                failures.TryAdd(default, $"Probing ended at its limit of {Phrases.Seconds(SurveyTimeout)}.");
            }
            else if (await MeasureAsync(from, to, bytes, failures) is { } path)
            {
                // Aggregators' links are faster than hosts', which says nothing of the network's shape.
                if (!agents.IsAggregator(from) || !agents.IsAggregator(to))
                    planner.Record(PlanInputs.AsPair(path));
                if (path.BytesPerSecond > (best.GetValueOrDefault((from, to))?.BytesPerSecond ?? 0))
                    best[(from, to)] = path;
            }
        }

        while (planner.NextRound() is [_, ..] round)
        {
            foreach ((string from, string to) in round)
                await TryAsync(from, to);
        }

        // Aggregators are probed in a ring, since only another aggregator can show how fast one's link is.
        string[] aggregators = [.. names.Where(agents.IsAggregator)];
        foreach ((int index, string from) in aggregators.Index().Where(_ => aggregators.Length > 1))
        {
            if (aggregators[(index + 1) % aggregators.Length] is var to && !best.ContainsKey((from, to)))
                await TryAsync(from, to);
        }

        // The slowest known paths are probed again, or forgetting them would let plans return to them.
        foreach (PathMeasurement old in Among(names).OrderBy(path => path.BytesPerSecond).Take(names.Count).ToList())
        {
            if (!best.ContainsKey((old.From, old.To)))
                await TryAsync(old.From, old.To);
        }

        var found = new ProbeResponse
        {
            Measurements = { SlowerDirections(best.Values) },
            Failures = { failures.Values },
        };
        StoreResults(found, reason);
        return found;
    });

    /// <summary>
    /// Keeps the slower direction of each path, since plans take a path to be equally fast both ways.
    /// </summary>
    private static IEnumerable<PathMeasurement> SlowerDirections(IEnumerable<PathMeasurement> paths) => paths
        .OrderBy(path => path.BytesPerSecond)
        .DistinctBy(path => string.CompareOrdinal(path.From, path.To) < 0 ? (path.From, path.To) : (path.To, path.From))
        .OrderBy(path => path.From, StringComparer.Ordinal)
        .ThenBy(path => path.To, StringComparer.Ordinal);

    private IEnumerable<PathMeasurement> Among(IEnumerable<string> names)
    {
        HashSet<string> ends = [.. names];
        return config.Inputs.Measurements.Where(path => ends.Contains(path.From) && ends.Contains(path.To));
    }

    /// <summary>Stores the results, replacing all earlier measurements among the agents that were measured.</summary>
    private void StoreResults(ProbeResponse found, string reason)
    {
        IEnumerable<PathMeasurement> stale = Among(found.Measurements.SelectMany(path => new[] { path.From, path.To }));
        IEnumerable<PathMeasurement> all = config.Inputs.Measurements.Except(stale).Concat(found.Measurements);
        config.Save([.. all.OrderBy(path => path.Measured).TakeLast(MaxMeasurements)]);

        string outcome = $"paths measured: {found.Measurements.Count}, failed: {found.Failures.Count}; {reason}";
        store.TransactOrDefer(() => store.AddEvent("probe", outcome));
        log.Probed(outcome);
    }

    private async Task<T> ExclusivelyAsync<T>(Func<Task<T>> work)
    {
        if (!await idle.UntilAsync(() => !isBusy, SurveyTimeout))
            throw RpcErrors.Precondition("Other probes have kept the network busy. Try again later.");

        isBusy = true;
        try
        {
            return await work();
        }
        finally
        {
            isBusy = false;
            idle.Raise();
        }
    }

    private async Task<PathMeasurement?> MeasureAsync(
        string from, string to, ulong bytes, Dictionary<(string, string), string> failures)
    {
        if (failures.ContainsKey((from, to)))
            return null;

        (AgentSession? source, AgentSession? target) = (agents.Latest(from), agents.Latest(to));
        ProbeResult result = source is { IsAttached: true } && target is { IsAttached: true }
            ? await ProbeAsync(source, target.Peer, bytes)
            : Failure("One of them is detached.");
        var path = new PathMeasurement
        {
            From = from,
            To = to,
            Latency = result.Latency ?? new Duration(),
            BytesPerSecond = result.BytesPerSecond,
            Measured = loop.Now.ToTimestamp(),
        };
        if (result.Error is null && PlanInputs.AsPair(path).IsUsable)
            return path;

        failures[(from, to)] = $"{from} to {to}: {result.Error?.Message ?? "The result makes no sense."}";
        return null;
    }

    private async Task<ProbeResult> ProbeAsync(AgentSession source, Peer target, ulong bytes)
    {
        AttachRequest? answer = await source.RequestAsync(
            id => new() { Probe = new() { Id = id, Peer = target, Bytes = bytes } }, PathTimeout, loop.Stopping);
        return answer?.ProbeResult ?? Failure(
            source.IsAttached ? $"No result came within {Phrases.Seconds(PathTimeout)}." : "The sender was detached.");
    }

    private static ProbeResult Failure(string cause) => new() { Error = new Error { Message = cause } };
}
