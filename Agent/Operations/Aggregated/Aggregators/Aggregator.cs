using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Control;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Sockets;
using Tutti.Collectives.Text;
using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>What makes an agent an aggregator: the reservations that it holds, within its quota.</summary>
internal sealed class Aggregator : IDisposable
{
    private readonly Lock gate = new();
    private readonly Dictionary<(ulong Generation, ulong Revision), AggregationReservation> tenures = [];
    private readonly Dictionary<ulong, ReservedMemory> rooms = [];
    private readonly TenantTable tenants;
    private readonly OperatorTable operators;
    private readonly AggregatorMetrics metrics;
    private TaskCompletionSource nextReservation = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long received, readAt;
    private volatile bool isDraining;

    public Aggregator(
        long quota, LinkSettings settings, ServerLink server, TenantTable tenants, OperatorTable operators)
    {
        (Settings, Server, this.tenants, this.operators) = (settings, server, tenants, operators);
        (Memory, readAt) = (new AggregatorMemory(quota), settings.Time.GetTimestamp());
        metrics = new AggregatorMetrics(this);
    }

    public LinkSettings Settings { get; }

    public ServerLink Server { get; }

    public AggregatorMemory Memory { get; }

    public AggregatorWorkers Workers { get; } = new(Environment.ProcessorCount);

    public int Reservations
    {
        get
        {
            lock (gate)
                return tenures.Count;
        }
    }

    public AggregatorOffer Offer()
    {
        lock (gate)
        {
            return new AggregatorOffer
            {
                QuotaBytes = (ulong)Memory.Reserved.Limit,
                Draining = isDraining,
                Reservations =
                {
                    from key in tenures.Keys
                    select new Reservation { Generation = key.Generation, Revision = key.Revision },
                },
            };
        }
    }

    /// <summary>Its load since the last reading.</summary>
    public AggregatorLoad ReadLoad()
    {
        long now = Settings.Time.GetTimestamp();
        double seconds = Settings.Time.GetElapsedTime(Interlocked.Exchange(ref readAt, now), now).TotalSeconds;
        return new AggregatorLoad
        {
            MemoryBytes = (ulong)Memory.Used,
            BytesPerSecond = Interlocked.Exchange(ref received, 0) / Math.Max(seconds, 1e-3),
            Draining = isDraining,
        };
    }

    public void CountReceived(int bytes, KeyValuePair<string, object?> tenant)
    {
        Interlocked.Add(ref received, bytes);
        AggregatorMetrics.Received.Add(bytes, tenant);
    }

    /// <summary>Asks the server, with the next heartbeat, to move its communicators away.</summary>
    public void Drain() => isDraining = true;

    public Prepared Reserve(Reserve order)
    {
        var answer = new Prepared { Generation = order.Membership.Generation, Revision = order.Plan.Revision };
        try
        {
            var plan = new AggregationPlan(
                order.Membership, (long)order.Plan.Revision, order.Plan.Aggregation ?? new(), operators);
            answer.Refusal = Admit(plan);
        }
        catch (InvalidDataException error)
        {
            answer.Refusal = new Error
            {
                Code = ErrorCode.Internal,
                Message = $"Revision {answer.Revision} cannot run on an aggregator. {error.Message} " +
                    "Run the same version of Tutti everywhere.",
            };
        }

        if (answer.Refusal is { } refusal)
            Settings.Log.CannotAggregate(order.Membership.Name, refusal.Message);
        return answer;
    }

    public void Release(Reservation reservation)
    {
        ulong generation = reservation.Generation;
        lock (gate)
        {
            if (!tenures.Remove((generation, reservation.Revision), out AggregationReservation? tenure))
                return;
            tenure.End(new StreamEnd("the server has released its reservation", IsRefusal: true));
            rooms[generation].Resize(QuotaOf(generation));
            if (!tenures.Keys.Any(key => key.Generation == generation))
                rooms.Remove(generation);
        }
    }

    /// <summary>A member may hear of a plan a moment before the aggregator does, so this waits for it.</summary>
    public async Task<AggregationReservation> FindAsync(ulong generation, ulong revision, CancellationToken cancellation)
    {
        while (true)
        {
            Task next;
            lock (gate)
            {
                if (tenures.TryGetValue((generation, revision), out AggregationReservation? tenure))
                    return tenure;
                next = nextReservation.Task;
            }

            await next.WaitAsync(cancellation);
        }
    }

    /// <summary>Ends all streams, telling their other ends why.</summary>
    public void Stop()
    {
        lock (gate)
        {
            foreach (AggregationReservation tenure in tenures.Values)
                tenure.End(new StreamEnd("it was stopped"));
        }
    }

    public void Dispose()
    {
        Stop();
        Workers.Dispose();
        metrics.Dispose();
    }

    private long QuotaOf(ulong generation) =>
        tenures.Where(entry => entry.Key.Generation == generation).Max(entry => (long?)entry.Value.Quota) ?? 0;

    private Error? Admit(AggregationPlan plan)
    {
        (Membership membership, int self) = (plan.Membership, plan.NodeOf(Settings.Incarnation));
        if (self < plan.Members)
            throw new InvalidDataException("It does not name this one.");

        (ulong Generation, ulong Revision) key = (membership.Generation, (ulong)plan.Revision);
        long quota = plan.QuotaOf(self);
        lock (gate)
        {
            if (tenures.ContainsKey(key))
                return null;
            ReservedMemory room = rooms.GetValueOrDefault(key.Generation)
                ?? new ReservedMemory(Memory, tenants[Identity.TenantOrDefault(membership.Tenant)]);
            if (room.Resize(Math.Max(quota, QuotaOf(key.Generation))) is { } shortage)
            {
                return new Error
                {
                    Code = ErrorCode.ResourceExhausted,
                    Message = $"Aggregator '{plan.PeerOf(self).Name}' cannot set {Quantity.FormatSize(quota)} aside " +
                        $"for '{membership.Name}': {shortage}",
                };
            }

            (rooms[key.Generation], tenures[key]) = (room, new AggregationReservation(this, plan, self, room));
            nextReservation.SetResult();
            nextReservation = new(TaskCreationOptions.RunContinuationsAsynchronously);
        }

        Settings.Log.Reserved(quota, plan.Revision, membership.Name);
        return null;
    }
}
