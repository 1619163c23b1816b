using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;
using AggregationSignal = Tutti.V1.AggregationSignal;
using Error = Tutti.V1.Error;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>This agent as a member of one revision's aggregation: its streams, and what their loss means.</summary>
/// <remarks>It runs under the communicator's lock, so no buffer is touched once a call has been answered.</remarks>
internal sealed class AggregationClient : IDisposable
{
    private readonly Revision revision;
    private readonly AggregationPlan plan;
    private readonly CommunicatorTable home;
    private readonly PayloadPool pool = new();
    private readonly PacketCodec codec;
    private readonly OffloadFilter filter;
    private readonly PacketOutbox outbox;
    private readonly TreeExchange exchange;
    private readonly FallbackVote fallback;

    // The calls of this agent's ranks, all of one number.
    private readonly List<AggregatedOperation> errands = [];

    // Results of static trees that came during a vote. The window bounds them.
    private readonly Queue<(int From, Packet Packet)> held = new();
    private readonly Dictionary<int, StreamEnd> lost = [];
    private readonly HashSet<int> announced = [];

    // The last collective that cannot be handed to a host algorithm any more.
    private long bound;
    private bool isDisposed;

    public AggregationClient(
        Communicator communicator, Revision revision, AggregationPlan plan, Tenant tenant, CommunicatorTable home)
    {
        (Communicator, this.revision, this.plan, this.home) = (communicator, revision, plan, home);
        codec = new PacketCodec(plan, pool);
        filter = new OffloadFilter(Roster, revision.Plan, plan);
        outbox = new PacketOutbox(communicator, plan, codec, tenant);
        exchange = new TreeExchange(plan, Roster.Self, pool, outbox);
        fallback = new FallbackVote(communicator, revision.Number);
        IEnumerable<int> needed = filter.HasDynamicRows
            ? plan.Aggregators
            : plan.Forest?.Trees.Select(tree => tree.ParentOf(Roster.Self)).Distinct() ?? [];
        foreach (int aggregator in needed)
        {
            PacketStream stream = outbox.Streams[aggregator] = new PacketStream(plan, pool, home.Links.Settings);
            home.Log.Observe("a stream to an aggregator", FollowAsync(aggregator, stream));
        }
    }

    public Communicator Communicator { get; }

    public bool IsBusy => errands.Count > 0;

    private Roster Roster => Communicator.Roster;

    private bool IsOver => isDisposed || Communicator.HasEnded;

    /// <summary>Waits until each stream has opened or ended. The result is the error, if one has ended.</summary>
    public async Task<Error?> OpenAsync()
    {
        await Task.WhenAll(outbox.Streams.Values.Select(stream => Task.WhenAny(stream.Greeted, stream.Ended)))
            .ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        foreach ((int aggregator, PacketStream stream) in outbox.Streams.Where(entry => entry.Value.Ended.IsCompleted))
        {
            // The server should hear of the loss before it hears the refusal.
            StreamEnd ending = await stream.Ended;
            Communicator.Run(() => Lose(aggregator, ending));
            return IsOver ? null : Roster.AggregatorUnreachable(plan.PeerOf(aggregator), ending.Cause);
        }

        return null;
    }

    public CollectiveOperation? ErrandFor(LocalRank rank, PendingCall operation) =>
        !(operation.Number > fallback.After) && filter.Admit(operation) is { } call
            ? new AggregatedOperation(this, call, rank, operation, revision)
            : null;

    public void Join(AggregatedOperation errand)
    {
        errands.Add(errand);
        Review();
    }

    public void Receive(int agent, AggregationSignal signal)
    {
        if (signal.HasRetreatAfter)
        {
            fallback.Hear(agent, signal.RetreatAfter);
            fallback.Vote(bound);
        }
        else if (signal.HasLost && outbox.Streams.ContainsKey(plan.Members + (int)signal.Lost))
        {
            announced.Add(plan.Members + (int)signal.Lost);
            Lose(plan.Members + (int)signal.Lost, new($"agent '{Roster.Agent(agent).Name}' has lost it", true));
        }
        else if (signal.Packet is { Header: { Dynamic: true } header, Payload: var payload })
        {
            Drive(() => exchange.Receive(agent, codec.Read(header, new ReadOnlySequence<byte>(payload.Memory))));
        }

        Review();
    }

    /// <summary>Starts, fails or gives up the current call, as far as it now can.</summary>
    public void Review()
    {
        if (errands is [var waiting, ..])
            ReactToLosses(waiting);
        if (fallback.TryConclude() && fallback.After < long.MaxValue)
            home.Log.FellBack(Roster.Name, fallback.After!.Value);
        if (errands is not [var errand, ..] || fallback.Holds(errand.Call.Number))
            return;

        if (errand.Call.Number > fallback.After)
        {
            DropHeld();
            exchange.Abandon();
            errands.ForEach(each => each.FallBack());
            errands.Clear();
        }
        else if (!errand.IsDynamic && lost.Count > 0)
        {
            (int aggregator, StreamEnd ending) = lost.First();
            Communicator.Watchdog.Accuse(
                Roster.AggregatorLost(errand.Call.Number, plan.PeerOf(aggregator), ending.Cause));
        }
        else if (!exchange.IsRunning && errands.Count == Communicator.Ranks.Length)
        {
            bound = errand.IsDynamic ? errand.Call.Number : bound;
            Drive(() => exchange.Start([.. errands.OrderBy(each => each.Rank.Number)]));
        }
        else
        {
            while (held.TryDequeue(out (int From, Packet Packet) result))
                Take(result.From, result.Packet);
        }
    }

    public void Dispose()
    {
        isDisposed = true;
        DropHeld();
        exchange.Dispose();
        outbox.Dispose();
    }

    /// <summary>Only an agent with a call speaks up, since only then do all others know the revision.</summary>
    private void ReactToLosses(AggregatedOperation errand)
    {
        if (lost.Count == 0)
            return;
        foreach (int aggregator in lost.Keys.Where(aggregator => errand.IsDynamic && announced.Add(aggregator)))
        {
            uint index = (uint)(aggregator - plan.Members);
            var loss = new AggregationSignal { Revision = (ulong)revision.Number, Lost = index };
            Communicator.Broadcast(new V1.SignalRequest { Aggregation = loss });
        }

        if (!errand.IsDynamic || lost.Count == outbox.Streams.Count)
            fallback.Vote(bound);
    }

    private async Task FollowAsync(int aggregator, PacketStream stream)
    {
        _ = AggregatorConnector.RunAsync(stream, plan, aggregator, home.Links.Settings, packet =>
        {
            Communicator.Run(() => Take(aggregator, packet));
            return default;
        });
        StreamEnd ending = await stream.Ended.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        Communicator.Run(() => Lose(aggregator, ending));
    }

    private void Lose(int aggregator, StreamEnd ending)
    {
        if (IsOver || !lost.TryAdd(aggregator, ending))
            return;
        outbox.Streams[aggregator].Abandon(ending);
        if (!ending.IsRefusal)
            AggregatorLoss.Report(home.Server, home.Log, plan, aggregator, ending);
        else if (IsBusy)
            home.Log.AggregatorLost(Roster.Name, plan.PeerOf(aggregator).Name, ending.Cause);
        Drive(() => exchange.Avoid(aggregator));
        Review();
    }

    private void Take(int from, Packet packet)
    {
        bool isStatic = !AggregatedSignature.Of(packet.Call).IsDynamic;
        if (IsOver || packet.Call.Number > fallback.After)
        {
            packet.Payload?.Release();
        }
        else if (isStatic && fallback.Holds(packet.Call.Number))
        {
            held.Enqueue((from, packet));
        }
        else
        {
            bound = isStatic ? Math.Max(bound, packet.Call.Number) : bound;
            Drive(() => exchange.Receive(from, packet));
        }
    }

    private void Drive(Action step)
    {
        try
        {
            step();
            if (!exchange.TryFinish())
                return;
            errands.ForEach(errand => errand.Succeed());
            errands.Clear();
        }
        catch (AggregationException error) when (error.Fault == AggregationFault.Mismatch)
        {
            // The call stalls, and the inquest names the ranks and the field.
        }
        catch (OperatorException error)
        {
            LocalRank rank = Communicator.Ranks[0];
            Communicator.Watchdog.Accuse(error, rank.Number, rank.Launched);
        }
        catch (ResultMemoryException shortage)
        {
            Communicator.Watchdog.Accuse(Roster.OutOfMemory(shortage.Rank, shortage.Bytes, Communicator.Memory));
        }
        catch (Exception error) when (error is AggregationException or InvalidDataException)
        {
            Communicator.Watchdog.Accuse(Roster.Fault(Roster.Self, $"got a packet that it cannot take: {error.Message}"));
        }
    }

    private void DropHeld()
    {
        while (held.TryDequeue(out (int From, Packet Packet) result))
            result.Packet.Payload?.Release();
    }
}
