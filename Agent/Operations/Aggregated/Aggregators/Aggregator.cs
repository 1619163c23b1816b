using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Agent.Transport.Sockets;
using Tutti.Collectives.Text;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>The part of an agent that makes it an aggregator: its reservations, within its quota.</summary>
internal sealed class Aggregator : IDisposable
{
    private readonly Lock gate = new();
    private readonly Dictionary<(ulong Generation, ulong Revision), AggregationReservation> reservations = [];
    private readonly Dictionary<ulong, ReservedMemory> memories = [];
    private readonly TenantTable tenants;
    private readonly AggregatorMetrics metrics;
    private TaskCompletionSource nextReservation = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long received, readAt;
    private volatile bool isDraining;

    public Aggregator(long quota, AggregationServices services, TenantTable tenants)
    {
        (Services, this.tenants) = (services, tenants);
        (Memory, readAt) = (new AggregatorMemory(quota), Settings.Time.GetTimestamp());
        metrics = new AggregatorMetrics(this);
    }

    public AggregationServices Services { get; }

    public LinkSettings Settings => Services.Settings;

    public AggregatorMemory Memory { get; }

    public AggregatorWorkers Workers { get; } = new(Environment.ProcessorCount);

    public int Reservations
    {
        get
        {
            lock (gate)
                return reservations.Count;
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
                    from key in reservations.Keys
                    select new Reservation { Generation = key.Generation, Revision = key.Revision },
                },
            };
        }
    }

    /// <summary>The aggregator's load since the last reading.</summary>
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
                order.Membership, (long)order.Plan.Revision, order.Plan.Aggregation ?? new(), Services.Operators);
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
            if (!reservations.Remove((generation, reservation.Revision), out AggregationReservation? released))
                return;
            released.End(new StreamEnd("the server has released its reservation", IsRefusal: true));
            memories[generation].Resize(QuotaOf(generation));
            if (!reservations.Keys.Any(key => key.Generation == generation))
                memories.Remove(generation);
        }
    }

    /// <summary>A member may hear of a plan a moment before the aggregator does, so this waits for it.</summary>
    public async Task<AggregationReservation> FindAsync(
        ulong generation, ulong revision, CancellationToken cancellation)
    {
        while (true)
        {
            Task next;
            lock (gate)
            {
                if (reservations.TryGetValue((generation, revision), out AggregationReservation? reservation))
                    return reservation;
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
            foreach (AggregationReservation reservation in reservations.Values)
                reservation.End(new StreamEnd("it was stopped"));
        }
    }

    public void Dispose()
    {
        Stop();
        Workers.Dispose();
        metrics.Dispose();
    }

    private long QuotaOf(ulong generation) =>
        reservations.Where(entry => entry.Key.Generation == generation).Max(entry => (long?)entry.Value.Quota) ?? 0;

    private Error? Admit(AggregationPlan plan)
    {
        (Membership membership, int self) = (plan.Membership, plan.NodeOf(Settings.Incarnation));
        if (self < plan.Members)
            throw new InvalidDataException("It does not name this one.");

        (ulong Generation, ulong Revision) key = (membership.Generation, (ulong)plan.Revision);
        long quota = plan.QuotaOf(self);
        lock (gate)
        {
            if (reservations.ContainsKey(key))
                return null;
            ReservedMemory memory = memories.GetValueOrDefault(key.Generation)
                ?? new ReservedMemory(Memory, tenants[Identity.TenantOrDefault(membership.Tenant)]);
            if (memory.Resize(Math.Max(quota, QuotaOf(key.Generation))) is { } shortage)
            {
                return new Error
                {
                    Code = ErrorCode.ResourceExhausted,
                    Message = $"Aggregator '{plan.PeerOf(self).Name}' cannot set {Quantity.FormatSize(quota)} aside " +
                        $"for '{membership.Name}': {shortage}",
                };
            }

            (memories[key.Generation], reservations[key]) = (memory, new(this, plan, self, memory));
            nextReservation.SetResult();
            nextReservation = new(TaskCreationOptions.RunContinuationsAsynchronously);
        }

        Settings.Log.Reserved(quota, plan.Revision, membership.Name);
        return null;
    }
}
