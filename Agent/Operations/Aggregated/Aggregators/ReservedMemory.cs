using System.Buffers;
using Tutti.Agent.Memory;
using Tutti.Agent.Qos;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Text;

namespace Tutti.Agent.Operations.Aggregated.Aggregators;

/// <summary>An aggregator's memory: how much is reserved for communicators, and how much their blocks hold.</summary>
internal sealed class AggregatorMemory(long quota)
{
    private long used, peak;

    public Budget Reserved { get; } = new() { Limit = quota };

    public long Used => Volatile.Read(ref used);

    public long Peak => Volatile.Read(ref peak);

    public void Count(long bytes)
    {
        long now = Interlocked.Add(ref used, bytes);
        for (long seen = Peak; now > seen; seen = Peak)
            Interlocked.CompareExchange(ref peak, now, seen);
    }
}

/// <summary>The memory that is set aside for one communicator. All its revisions draw on it.</summary>
internal sealed class ReservedMemory(AggregatorMemory total, Tenant tenant) : IPayloadPool
{
    private readonly Budget budget = new() { Limit = 0 };

    public Tenant Tenant => tenant;

    /// <summary>Returns the cause and remedy if the size cannot be had. One thread at a time may call this.</summary>
    public string? Resize(long size)
    {
        long more = size - budget.Limit;
        Budget whole = total.Reserved, own = tenant.Memory.Quota;
        if (more > Math.Max(whole.Left, 0))
        {
            return $"it has {Quantity.FormatSize(whole.Left)} free of {Quantity.FormatSize(whole.Limit)}. " +
                "Raise its --aggregator-memory, or add aggregators.";
        }

        if (more > Math.Max(own.Left, 0))
            return tenant.Memory.DescribeQuota();
        whole.Add(more);
        own.Add(more);
        budget.Limit = size;
        return null;
    }

    /// <exception cref="InvalidDataException">The reserved memory is full, which windows prevent.</exception>
    public Payload Rent(int length)
    {
        if (!budget.TryCharge(length))
            throw new InvalidDataException($"Its blocks outgrew their quota of {Quantity.FormatSize(budget.Limit)}.");
        total.Count(length);
        return new RentedPayload(this, ArrayPool<byte>.Shared.Rent(length), length);
    }

    private void Return(byte[] array, int length)
    {
        ArrayPool<byte>.Shared.Return(array);
        total.Count(-length);
        budget.Add(-length);
    }

    private sealed class RentedPayload(ReservedMemory memory, byte[] array, int length) : Payload(length)
    {
        private readonly int charged = length;

        protected override Span<byte> Storage => array;

        protected override void Free() => memory.Return(array, charged);
    }
}
