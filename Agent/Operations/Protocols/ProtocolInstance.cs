using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>One collective's protocol on this agent. It begins once all local ranks have called or left.</summary>
/// <remarks>
/// It works on copies of the ranks' inputs, so it can serve its peers after the ranks have their answers. The protocol
/// itself is touched only by jobs of a serial queue, outside the lock.
/// </remarks>
internal sealed class ProtocolInstance(
    long number, ProtocolAdapter adapter, ProtocolDriver driver, ProgressEngine engine, MembershipView membership,
    IFailureReporter failures) : IDisposable
{
    /// <summary>After this many sends, arrivals get a chance, since they may make further sends needless.</summary>
    private const int Burst = 8;

    private readonly Roster roster = membership.Roster;
    private readonly SerialQueue jobs = new(engine);
    private readonly List<CollectiveOperation> operations = [];
    private readonly HashSet<int> dead = [];

    // Messages to a peer keep to one link, and so stay in order even if a TCP link opens meanwhile.
    private readonly Dictionary<int, ProtocolOutbox> outboxes = [];
    private FrameHeader frame;
    private TransportKind transport;
    private ITimer? timer;
    private int? awaited;
    private long vectorBytes, reserved;
    private bool hasDelivered, isDisposed;

    // Only jobs use these fields.
    private Protocol<byte[]> protocol = null!;
    private bool isYielding;
    private int timersSet;

    public long Number => number;

    public ProtocolAdapter Adapter => adapter;

    public bool HasBegun { get; private set; }

    /// <inheritdoc cref="Operation.Awaited"/>
    public IEnumerable<int> Awaited => awaited is not { } position
        ? []
        : roster.RanksOf(adapter.AgentAt(position))
            .Where(rank => !adapter.ToleratesLosses || membership.Left(rank) is null);

    private bool IsStopped => isDisposed || number >= failures.FailingFrom;

    public void Join(CollectiveOperation operation)
    {
        operations.Add(operation);
        Advance();
    }

    /// <summary>Begins if all local ranks are here, and tells the protocol of agents that have died.</summary>
    public void Advance()
    {
        if (HasBegun)
        {
            Step(ReportDeaths());
            return;
        }
        operations.RemoveAll(operation => operation.HasEnded);
        if (operations.Count > 0 && operations.Count == membership.OpenLocalRanks && !IsStopped)
            Begin();
    }

    public void Receive(ProtocolMessage message)
    {
        int agent = roster.AgentOf(message.Frame.From);
        if (jobs.Count > ProtocolInbox.MaxHeldPerAgent * roster.Agents)
            failures.Report(roster.Fault(agent, $"sent more messages than collective #{number} can have"));
        else if (!dead.Contains(agent))
            Step(() => Read(message), sender: agent);
    }

    public void Dispose()
    {
        isDisposed = true;
        timer?.Dispose();
        Unreserve();
    }

    private void Begin()
    {
        operations.Sort((one, other) => one.Rank - other.Rank);
        CollectiveOperation first = operations[0];
        vectorBytes = ProtocolAdapter.AccumulatorBytes(first.Call);
        if (!engine.Memory.TryReserve(adapter.Copies * vectorBytes))
        {
            failures.Report(roster.OutOfMemory(first.Rank, adapter.Copies * vectorBytes, engine.Memory));
            return;
        }
        (HasBegun, reserved) = (true, adapter.Copies * vectorBytes);
        (frame, transport) = (first.Header(roster), first.Revision.Transport);

        Action reportDeaths = ReportDeaths();
        ProtocolMessage[] early =
            [.. driver.OnBegin(this).Where(each => !dead.Contains(roster.AgentOf(each.Frame.From)))];
        CollectiveOperation[] all = [.. operations];
        WithBuffers(all, () => protocol = adapter.Begin(all), () => { });
        Step(() =>
        {
            reportDeaths();
            Array.ForEach(early, Read);
        });
    }

    /// <summary>Notes the agents that have newly died, and returns the event that tells the protocol.</summary>
    private Action ReportDeaths()
    {
        int[] agents = [.. adapter.DeadAgents(number).Where(dead.Add)];
        return () => Array.ForEach(agents, agent => protocol.PeerDied(adapter.PositionOf(agent)));
    }

    private void Read(ProtocolMessage message)
    {
        if (message.Frame.Revision != frame.Revision)
            throw new InvalidDataException($"It ran under the revisions {message.Frame.Revision} and {frame.Revision}");
        protocol.Receive(new(adapter.PositionOf(roster.AgentOf(message.Frame.From)), message.Header, message.Payload));
    }

    /// <summary>Gives the protocol an event outside the lock, and then does what the protocol asks for.</summary>
    private void Step(Action happen, int? sender = null)
    {
        Reaction reaction = default;
        if (!IsStopped)
            jobs.Add(vectorBytes, () => reaction = React(happen), error => Then(error, sender, () => Act(reaction)));
    }

    private Reaction React(Action happen)
    {
        if (protocol is null)
            return default;
        happen();
        List<Message<byte[]>> sends = [];
        while (!isYielding && sends.Count < Burst && protocol.TrySend(out Message<byte[]> message))
            sends.Add(message);
        isYielding |= sends.Count == Burst;
        (long, int)? timer = protocol.TakeTimer() is { } delay ? (delay, ++timersSet) : null;
        ProtocolStatus status = isYielding ? ProtocolStatus.Pending : protocol.Status;
        return new Reaction(sends, timer, protocol.Awaited, status, protocol.Result);
    }

    private void Act(Reaction reaction)
    {
        awaited = reaction.Awaited;
        reaction.Sends.ForEach(Send);
        if (reaction.Timer is var (delay, serial))
            SetTimer(TimeSpan.FromMicroseconds(delay), serial);
        if (reaction.Sends.Count == Burst)
            engine.Post(() => Step(() => isYielding = false));
        else if (reaction.Status == ProtocolStatus.Failed)
            failures.Report(adapter.Failure(number));
        else if (reaction.Status == ProtocolStatus.Delivered && !hasDelivered)
            Deliver(reaction.Result!);
    }

    private void Send(Message<byte[]> message)
    {
        int agent = adapter.AgentAt(message.Peer);
        if (membership.IsCutOff(agent))
            return;
        ProtocolOutbox outbox =
            outboxes.GetValueOrDefault(agent) ?? (outboxes[agent] = driver.OutboxFor(agent, transport));
        driver.Send(outbox, agent, frame, message);
    }

    /// <summary>A job that is still queued may replace the timer, so only a job can tell whether it counts.</summary>
    private void SetTimer(TimeSpan delay, int serial)
    {
        timer?.Dispose();
        timer = engine.Time.CreateTimer(_ => engine.Run(() => Step(Expire)), null, delay, Timeout.InfiniteTimeSpan);

        void Expire()
        {
            if (serial == timersSet)
                protocol.OnTimer();
        }
    }

    private void Deliver(byte[] result)
    {
        hasDelivered = true;
        CollectiveOperation[] all = [.. operations];
        SessionResponse[] answers = [];
        WithBuffers(all, () => answers = [.. all.Select(operation => adapter.Finish(result, operation))], () =>
        {
            operations.Clear();
            Unreserve();
            driver.OnDelivered(this);
            foreach ((CollectiveOperation operation, SessionResponse answer) in all.Zip(answers))
            {
                if (answer.Error is { } error)
                    operation.Abandon(error);
                else
                    operation.Complete(answer.Completed);
            }
        });
    }

    /// <summary>Queues a job that touches the ranks' buffers.</summary>
    private void WithBuffers(CollectiveOperation[] all, Action work, Action then)
    {
        Array.ForEach(all, operation => operation.Pin());
        jobs.Add(vectorBytes * all.Length, work, error =>
        {
            Array.ForEach(all, operation => operation.Unpin());
            Then(error, sender: null, then);
        });
    }

    private void Then(Exception? error, int? sender, Action then)
    {
        if (IsStopped)
            return;
        switch (error)
        {
            case null:
                then();
                break;
            case OperatorException thrown:
                failures.Report(thrown, frame.From, number);
                break;
            case InvalidDataException or ArgumentException or IndexOutOfRangeException:
                engine.Log(error);
                failures.Report(roster.Fault(
                    sender ?? roster.Self, $"broke the protocol of collective #{number}: {error.Message}"));
                break;
            default:
                engine.Crash(error);
                break;
        }
    }

    private void Unreserve()
    {
        engine.Memory.Unreserve(reserved);
        reserved = 0;
    }

    private readonly record struct Reaction(
        List<Message<byte[]>> Sends, (long Delay, int Serial)? Timer, int? Awaited,
        ProtocolStatus Status, byte[]? Result);
}
