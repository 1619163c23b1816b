using System.Buffers;
using Tutti.Agent.Aggregation.Streams;
using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.Agent.Operators;
using Tutti.Agent.Reconfiguration;
using Tutti.Agent.Tenants;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;
using AggregationSignal = Tutti.V1.AggregationSignal;
using Error = Tutti.V1.Error;

namespace Tutti.Agent.Aggregation.Members;

/// <summary>This agent as a member of one revision's aggregation: its streams, and what their loss means.</summary>
/// <remarks>It runs under the communicator's lock, so no buffer is touched once a call has been answered.</remarks>
internal sealed class Delegation : IDisposable
{
    private readonly Revision revision;
    private readonly AggregationTerms terms;
    private readonly Residents home;
    private readonly PayloadPool pool = new();
    private readonly PacketCodec codec;
    private readonly Eligibility eligibility;
    private readonly Outbox outbox;
    private readonly Exchange exchange;
    private readonly Retreat retreat;

    // The calls of this agent's ranks, all of one number.
    private readonly List<AggregatedErrand> errands = [];

    // Results of static trees that came during a vote. The window bounds them.
    private readonly Queue<(int From, Packet Packet)> held = new();
    private readonly Dictionary<int, Ending> lost = [];
    private readonly HashSet<int> announced = [];

    // The last collective that cannot be handed to a host algorithm any more.
    private long bound;
    private bool isDisposed;

    public Delegation(
        Communicator communicator, Revision revision, AggregationTerms terms, Tenant tenant, Residents home)
    {
        (Communicator, this.revision, this.terms, this.home) = (communicator, revision, terms, home);
        codec = new PacketCodec(terms, pool);
        eligibility = new Eligibility(Roster, revision.Plan, terms);
        outbox = new Outbox(communicator, terms, codec, tenant);
        exchange = new Exchange(terms, Roster.Self, pool, outbox);
        retreat = new Retreat(communicator, revision.Number);
        IEnumerable<int> needed = eligibility.HasDynamicRows
            ? terms.Aggregators
            : terms.Forest?.Trees.Select(tree => tree.ParentOf(Roster.Self)).Distinct() ?? [];
        foreach (int aggregator in needed)
        {
            Conduit conduit = outbox.Conduits[aggregator] = new Conduit(terms, pool, home.Links.Settings);
            home.Log.Observe("a stream to an aggregator", FollowAsync(aggregator, conduit));
        }
    }

    public Communicator Communicator { get; }

    public bool IsBusy => errands.Count > 0;

    private Roster Roster => Communicator.Roster;

    private bool IsOver => isDisposed || Communicator.HasEnded;

    /// <summary>Waits until each stream has opened or ended. The result is the error, if one has ended.</summary>
    public async Task<Error?> OpenAsync()
    {
        await Task.WhenAll(outbox.Conduits.Values.Select(conduit => Task.WhenAny(conduit.Greeted, conduit.Ended)))
            .ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        foreach ((int aggregator, Conduit conduit) in outbox.Conduits.Where(entry => entry.Value.Ended.IsCompleted))
        {
            // The server should hear of the loss before it hears the refusal.
            Ending ending = await conduit.Ended;
            Communicator.Run(() => Lose(aggregator, ending));
            return IsOver ? null : Roster.AggregatorUnreachable(terms.PeerOf(aggregator), ending.Cause);
        }

        return null;
    }

    public Errand? ErrandFor(LocalRank rank, Operation operation) =>
        !(operation.Number > retreat.After) && eligibility.Admit(operation) is { } call
            ? new AggregatedErrand(this, call, rank, operation, revision)
            : null;

    public void Join(AggregatedErrand errand)
    {
        errands.Add(errand);
        Review();
    }

    public void Receive(int agent, AggregationSignal signal)
    {
        if (signal.HasRetreatAfter)
        {
            retreat.Hear(agent, signal.RetreatAfter);
            retreat.Vote(bound);
        }
        else if (signal.HasLost && outbox.Conduits.ContainsKey(terms.Members + (int)signal.Lost))
        {
            announced.Add(terms.Members + (int)signal.Lost);
            Lose(terms.Members + (int)signal.Lost, new($"agent '{Roster.Agent(agent).Name}' has lost it", true));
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
        if (retreat.TryConclude() && retreat.After < long.MaxValue)
            home.Log.FellBack(Roster.Name, retreat.After!.Value);
        if (errands is not [var errand, ..] || retreat.Holds(errand.Call.Number))
            return;

        if (errand.Call.Number > retreat.After)
        {
            DropHeld();
            exchange.Abandon();
            errands.ForEach(each => each.FallBack());
            errands.Clear();
        }
        else if (!errand.IsDynamic && lost.Count > 0)
        {
            (int aggregator, Ending ending) = lost.First();
            Communicator.Watch.Accuse(
                Roster.AggregatorLost(errand.Call.Number, terms.PeerOf(aggregator), ending.Cause));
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
    private void ReactToLosses(AggregatedErrand errand)
    {
        if (lost.Count == 0)
            return;
        foreach (int aggregator in lost.Keys.Where(aggregator => errand.IsDynamic && announced.Add(aggregator)))
        {
            uint index = (uint)(aggregator - terms.Members);
            var loss = new AggregationSignal { Revision = (ulong)revision.Number, Lost = index };
            Communicator.Broadcast(new V1.SignalRequest { Aggregation = loss });
        }

        if (!errand.IsDynamic || lost.Count == outbox.Conduits.Count)
            retreat.Vote(bound);
    }

    private async Task FollowAsync(int aggregator, Conduit conduit)
    {
        _ = Uplink.RunAsync(conduit, terms, aggregator, home.Links.Settings, packet =>
        {
            Communicator.Run(() => Take(aggregator, packet));
            return default;
        });
        Ending ending = await conduit.Ended.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        Communicator.Run(() => Lose(aggregator, ending));
    }

    private void Lose(int aggregator, Ending ending)
    {
        if (IsOver || !lost.TryAdd(aggregator, ending))
            return;
        outbox.Conduits[aggregator].Abandon(ending);
        if (!ending.IsRefusal)
            Losses.Report(home.Server, home.Log, terms, aggregator, ending);
        else if (IsBusy)
            home.Log.AggregatorLost(Roster.Name, terms.PeerOf(aggregator).Name, ending.Cause);
        Drive(() => exchange.Avoid(aggregator));
        Review();
    }

    private void Take(int from, Packet packet)
    {
        bool isStatic = !Purpose.Of(packet.Call).IsDynamic;
        if (IsOver || packet.Call.Number > retreat.After)
        {
            packet.Payload?.Release();
        }
        else if (isStatic && retreat.Holds(packet.Call.Number))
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
            Communicator.Watch.Accuse(error, rank.Number, rank.Launched);
        }
        catch (ShortageException shortage)
        {
            Communicator.Watch.Accuse(Roster.OutOfMemory(shortage.Rank, shortage.Bytes, Communicator.Memory));
        }
        catch (Exception error) when (error is AggregationException or InvalidDataException)
        {
            Communicator.Watch.Accuse(Roster.Fault(Roster.Self, $"got a packet that it cannot take: {error.Message}"));
        }
    }

    private void DropHeld()
    {
        while (held.TryDequeue(out (int From, Packet Packet) result))
            result.Packet.Payload?.Release();
    }
}
