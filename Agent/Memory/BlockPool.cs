using System.Runtime.InteropServices;
using Tutti.Collectives.Text;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Memory;

/// <summary>The memory that an agent holds for ranks, within its own limit and one tenant's quota.</summary>
internal sealed unsafe class BlockPool
{
    private readonly SlabCache slabs;
    private readonly Budget total;
    private readonly string tenant;

    public BlockPool(long limit)
        : this(new SlabCache(), new Budget { Limit = limit }, Identity.DefaultTenant)
    {
    }

    private BlockPool(SlabCache slabs, Budget total, string tenant) =>
        (this.slabs, this.total, this.tenant) = (slabs, total, tenant);

    /// <summary>The agent's limit, which all tenants share.</summary>
    public long Limit => total.Limit;

    /// <summary>The bytes that all tenants have rented.</summary>
    public long Used => total.Used;

    /// <summary>The tenant's quota. Shared buffers count against it too.</summary>
    public Budget Quota { get; } = new();

    /// <summary>The cause and remedy for an error, if the quota leaves less room than the agent's limit.</summary>
    public string? QuotaShortage => Quota.Left <= total.Left ? DescribeQuota() : null;

    /// <summary>Makes a pool of the same memory, under another tenant's quota.</summary>
    public BlockPool For(string tenant) => new(slabs, total, tenant);

    /// <summary>Rents memory that holds no other tenant's data. Returns null if limit or quota forbids it.</summary>
    public Lease? TryRent(long length) => length == 0 ? default(Lease) : TryCharged(length, zeroed: false);

    /// <summary>Rents memory whatever the limit, for a use that has a bound of its own.</summary>
    public Lease Rent(int length)
    {
        Charge(length);
        return length == 0 ? default : Take(length);
    }

    public Block? TryAllocateZeros(long length) => TryCharged(length, zeroed: true)?.Owner;

    /// <summary>Counts memory that is held elsewhere, unless limit or quota forbids it.</summary>
    public bool TryReserve(long length)
    {
        if (!Quota.TryCharge(length))
            return false;
        if (total.TryCharge(length))
            return true;
        Quota.Add(-length);
        return false;
    }

    public void Unreserve(long length) => Charge(-length);

    /// <inheritdoc cref="SlabCache.Trim"/>
    public void Trim() => slabs.Trim();

    public string DescribeQuota() =>
        $"tenant '{tenant}' holds {Quantity.FormatSize(Quota.Used)} in the agent, and its memory quota is " +
        $"{Quantity.FormatSize(Quota.Limit)}. Free buffers, make smaller calls or fewer at once, or ask an operator " +
        "to raise quotas.memory in the tenants file.";

    private void Charge(long bytes)
    {
        Quota.Add(bytes);
        total.Add(bytes);
    }

    private Lease? TryCharged(long length, bool zeroed)
    {
        if (!TryReserve(length))
            return null;

        try
        {
            return zeroed ? TakeZeros(length) : Take(length);
        }
        catch (OutOfMemoryException)
        {
            // The system's limit is lower than the agent's.
            Charge(-length);
            return null;
        }
    }

    private Lease TakeZeros(long length)
    {
        var zeros = new RawSpan((nint)NativeMemory.AllocZeroed((nuint)length), length);
        return Lease.Of(new RentedBlock(this, new Slab(zeros, tenant, length), length, pooled: false));
    }

    /// <summary>A block that is too long to cache comes cleared from the system, which spares a pass over it.</summary>
    private Lease Take(long length) => length > SlabCache.MaxIdleBytes
        ? TakeZeros(length)
        : Lease.Of(new RentedBlock(this, slabs.Take(length, tenant), length, pooled: true));

    private sealed class RentedBlock(BlockPool pool, Slab slab, long length, bool pooled)
        : Block(slab.Whole with { Length = length })
    {
        protected override void Free()
        {
            pool.Charge(-Bytes.Length);
            if (pooled)
                pool.slabs.Return(slab);
            else
                NativeMemory.Free((void*)slab.Whole.Address);
        }
    }
}
