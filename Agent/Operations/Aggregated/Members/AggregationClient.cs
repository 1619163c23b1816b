using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>This agent as a member of one revision's aggregation: its streams, its calls, and its fallback.</summary>
/// <remarks>
/// If aggregators are lost, members vote on where to fall back to schedules. Each names the last collective that it is
/// committed to, and goes no further until it has all votes. Collectives after the maximum have changed no rank's
/// buffers. The <see cref="TreeExchange"/> is touched only by jobs of a serial queue, outside the lock.
/// </remarks>
internal sealed class AggregationClient : IDisposable
{
    private readonly AggregationPlan plan;
    private readonly ProgressEngine engine;
    private readonly MemberSignals signals;
    private readonly IFailureReporter failures;
    private readonly AggregationServices services;
    private readonly Roster roster;
    private readonly PayloadPool pool = new();
    private readonly PacketCodec codec;
    private readonly OffloadFilter filter;
    private readonly PacketOutbox outbox;
    private readonly TreeExchange exchange;
    private readonly SerialQueue jobs;
    private readonly MaxVote fallback;

    // The local ranks' operations, all of one collective. They are pinned while the exchange runs.
    private readonly List<AggregatedOperation> operations = [];

    // The results of static trees that came during the vote. The window bounds them.
    private readonly Queue<(int From, Packet Packet)> held = new();
    private readonly Dictionary<int, StreamEnd> lost = [];
    private readonly HashSet<int> announced = [];

    // The last collective that can no longer fall back, and, once the vote has ended, the last that does not.
    private long committed;
    private long? fallsBackAfter;
    private bool isRunning, isFallingBack, isDisposed;

    public AggregationClient(
        AggregationPlan plan, Plan rows, ProgressEngine engine, MembershipView membership, MemberSignals signals,
        IFailureReporter failures, AggregationServices services)
    {
        (this.plan, this.engine, this.signals, this.failures) = (plan, engine, signals, failures);
        (this.services, roster) = (services, membership.Roster);
        (codec, filter) = (new PacketCodec(plan, pool), new OffloadFilter(roster, rows, plan));
        (jobs, fallback) = (new SerialQueue(engine), new MaxVote(membership));
        outbox = new PacketOutbox(plan, codec, engine, signals);
        exchange = new TreeExchange(plan, roster, engine.Memory, pool, outbox);

        IEnumerable<int> needed = filter.HasDynamicRows
            ? plan.Aggregators
            : plan.Forest?.Trees.Select(tree => tree.ParentOf(roster.Self)).Distinct() ?? [];
        foreach (int aggregator in needed)
        {
            PacketStream stream = outbox.Streams[aggregator] = new PacketStream(plan, pool, services.Settings);
            services.Settings.Log.Observe("a stream to an aggregator", RunStreamAsync(aggregator, stream));
        }
    }

    public bool IsBusy => operations.Count > 0;

    private bool HasEnded => isDisposed || engine.HasEnded;

    /// <summary>Waits until each stream has opened or ended. Returns the error, if one has ended.</summary>
    public async Task<Error?> WaitUntilOpenAsync()
    {
        await Task.WhenAll(outbox.Streams.Values.Select(stream => Task.WhenAny(stream.Opened, stream.Ended)));
        foreach ((int aggregator, PacketStream stream) in outbox.Streams.Where(entry => entry.Value.Ended.IsCompleted))
        {
            // The server should hear of the loss before it hears that the plan is refused.
            StreamEnd end = await stream.Ended;
            engine.Run(() => OnLost(aggregator, end));
            return HasEnded ? null : roster.AggregatorUnreachable(plan.PeerOf(aggregator), end.Cause);
        }
        return null;
    }

    public CollectiveOperation? TrySelect(Launch launch) =>
        !(launch.Call.Number > fallsBackAfter) && filter.Admit(launch.Call) is { } call
            ? new AggregatedOperation(launch, call, this)
            : null;

    public void Receive(int agent, AggregationSignal signal)
    {
        int aggregator = plan.Members + (int)signal.Lost;
        if (signal.HasRetreatAfter)
        {
            fallback.Add(agent, (long)Math.Min(signal.RetreatAfter, long.MaxValue));
            Vote();
        }
        else if (signal.HasLost && outbox.Streams.ContainsKey(aggregator))
        {
            announced.Add(aggregator);
            OnLost(aggregator, new StreamEnd($"agent '{roster.Agent(agent).Name}' has lost it", IsRefusal: true));
        }
        else if (signal.Packet is { Header: { Dynamic: true } header, Payload: var payload })
        {
            Run(payload.Length, () => exchange.Receive(agent, codec.Read(header, new(payload.Memory))));
        }
        Advance();
    }

    /// <summary>Starts the current call, fails it or lets it fall back, as far as that is now possible.</summary>
    public void Advance()
    {
        if (operations is [var waiting, ..] && lost.Count > 0)
            AnnounceLosses(waiting);
        CountVotes();
        if (operations is not [{ Aggregated.Number: var number } first, ..] || IsHeld(number) || isFallingBack)
            return;

        if (number > fallsBackAfter)
        {
            DropHeld();
            isFallingBack = true;
            jobs.Add(bytes: 0, exchange.Abandon, _ => EndCall(operation => operation.Restart()));
        }
        else if (!first.IsDynamic && lost.Count > 0)
        {
            // Results that are still queued may yet complete the call.
            (int aggregator, StreamEnd end) = lost.First();
            if (jobs.Count == 0)
                failures.Report(roster.AggregatorLost(number, plan.PeerOf(aggregator), end.Cause));
        }
        else if (!isRunning && operations.Count == roster.LocalRanks.Count)
        {
            (isRunning, committed) = (true, first.IsDynamic ? number : committed);
            Operation[] all = [.. operations.OrderBy(operation => operation.Rank)];
            Array.ForEach(all, operation => operation.Pin());
            long window = (long)plan.Dynamic.Window * plan.BlockBytes;
            Run(Math.Min(first.Call.Bytes, window), () => exchange.Start(first.Aggregated, all));
        }
        else
        {
            while (held.TryDequeue(out (int From, Packet Packet) result))
                Receive(result.From, result.Packet);
        }
    }

    public void Dispose()
    {
        isDisposed = true;
        DropHeld();
        outbox.Dispose();
        jobs.Add(bytes: 0, exchange.Dispose, _ => EndCall(_ => { }));
    }

    /// <summary>Whether a collective must wait for the outcome of the vote.</summary>
    private bool IsHeld(long operation) => fallsBackAfter is null && operation > fallback.Own;

    /// <summary>Only an agent with a call speaks up, since only then do all others know the revision.</summary>
    private void AnnounceLosses(AggregatedOperation operation)
    {
        foreach (int aggregator in lost.Keys.Where(aggregator => operation.IsDynamic && announced.Add(aggregator)))
            Publish(new AggregationSignal { Lost = (uint)(aggregator - plan.Members) });
        if (!operation.IsDynamic || lost.Count == outbox.Streams.Count)
            Vote();
    }

    private void Vote()
    {
        if (fallback.Add(roster.Self, committed))
            Publish(new AggregationSignal { RetreatAfter = (ulong)committed });
    }

    private void CountVotes()
    {
        if (fallsBackAfter is not null || fallback.Own is null)
            return;
        fallback.AddDeparted();
        fallsBackAfter = fallback.IsComplete ? fallback.Maximum : null;
        if (fallsBackAfter < long.MaxValue)
            services.Settings.Log.FellBack(roster.Name, fallback.Maximum);
    }

    private void Publish(AggregationSignal signal)
    {
        signal.Revision = (ulong)plan.Revision;
        signals.Publish(signal);
    }

    private async Task RunStreamAsync(int aggregator, PacketStream stream)
    {
        _ = AggregatorConnector.RunAsync(stream, plan, aggregator, services.Settings, packet =>
        {
            engine.Run(() => Receive(aggregator, packet));
            return default;
        });
        StreamEnd end = await stream.Ended.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        engine.Run(() => OnLost(aggregator, end));
    }

    private void OnLost(int aggregator, StreamEnd end)
    {
        if (HasEnded || !lost.TryAdd(aggregator, end))
            return;
        outbox.Streams[aggregator].Abandon(end);
        if (!end.IsRefusal)
            services.ReportLoss(plan, aggregator, end);
        else if (IsBusy)
            services.Settings.Log.AggregatorLost(roster.Name, plan.PeerOf(aggregator).Name, end.Cause);
        Run(bytes: 0, () => exchange.Avoid(aggregator));
    }

    private void Receive(int from, Packet packet)
    {
        bool isStatic = !AggregatedSignature.Of(packet.Call).IsDynamic;
        if (HasEnded || packet.Call.Number > fallsBackAfter)
        {
            packet.Payload?.Release();
        }
        else if (isStatic && IsHeld(packet.Call.Number))
        {
            held.Enqueue((from, packet));
        }
        else
        {
            committed = isStatic ? Math.Max(committed, packet.Call.Number) : committed;
            Run(packet.Payload?.Length ?? 0, () => exchange.Receive(from, packet));
        }
    }

    /// <summary>Gives the exchange an event outside the lock, and completes the call if that was its last.</summary>
    private void Run(long bytes, Action step)
    {
        bool isDone = false;
        jobs.Add(bytes, Work, error =>
        {
            if (HasEnded)
                return;
            if (error is not null)
                Report(error);
            else if (isDone)
                EndCall(operation => operation.Complete());
            if (lost.Count > 0)
                Advance();
        });

        void Work()
        {
            step();
            isDone = exchange.TryFinish();
        }
    }

    private void EndCall(Action<AggregatedOperation> end)
    {
        AggregatedOperation[] all = [.. operations];
        operations.Clear();
        if (isRunning)
            Array.ForEach(all, operation => operation.Unpin());
        (isRunning, isFallingBack) = (false, false);
        Array.ForEach(all, end);
    }

    private void Report(Exception error)
    {
        switch (error)
        {
            case AggregationException { Fault: AggregationFault.Mismatch }:
                // The call stalls, and the diagnosis then names the ranks and the field.
                break;
            case OperatorException thrown:
                failures.Report(thrown, roster.LocalRanks[0], operations.FirstOrDefault()?.Call.Number ?? committed);
                break;
            case ReportedException known:
                failures.Report(known.Error);
                break;
            case AggregationException or InvalidDataException:
                failures.Report(roster.Fault(roster.Self, $"got a packet that it cannot take: {error.Message}"));
                break;
            default:
                engine.Crash(error);
                break;
        }
    }

    private void DropHeld()
    {
        while (held.TryDequeue(out (int From, Packet Packet) result))
            result.Packet.Payload?.Release();
    }

    /// <summary>One rank's call on aggregators. It runs once all local ranks have made theirs.</summary>
    private sealed class AggregatedOperation(Launch launch, AggregatedCall call, AggregationClient client)
        : CollectiveOperation(launch)
    {
        public AggregatedCall Aggregated => call;

        public bool IsDynamic => AggregatedSignature.Of(call).IsDynamic;

        public override string Algorithm => IsDynamic ? "dynamic-tree" : "aggregation-tree";

        /// <summary>Aggregators do not say whom they wait for. A diagnosis finds the ranks of other agents.</summary>
        public override IEnumerable<int> Awaited =>
            client.roster.LocalRanks.Except(client.operations.Select(operation => operation.Rank));

        public override void Start()
        {
            client.operations.Add(this);
            client.Advance();
        }
    }
}
