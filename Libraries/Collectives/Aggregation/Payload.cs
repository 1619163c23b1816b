using System.Buffers;

namespace Tutti.Collectives.Aggregation;

/// <summary>The reference-counted bytes of one packet.</summary>
/// <remarks>
/// The creator holds the first reference. On the way up a payload has one holder, who may reduce into it. On the way
/// down it is shared, and only read.
/// </remarks>
internal abstract class Payload(int length)
{
    private int holders = 1;

    public int Length { get; private set; } = length;

    public Span<byte> Bytes => Storage[..Length];

    /// <summary>The backing memory, of at least <see cref="Length"/> bytes.</summary>
    protected abstract Span<byte> Storage { get; }

    /// <summary>Adds a reference.</summary>
    public Payload Share()
    {
        ObjectDisposedException.ThrowIf(Interlocked.Increment(ref holders) <= 1, this);
        return this;
    }

    public void Release()
    {
        int left = Interlocked.Decrement(ref holders);
        ObjectDisposedException.ThrowIf(left < 0, this);
        if (left == 0)
            Free();
    }

    public void Truncate(int length) => Length = Math.Min(Length, length);

    protected abstract void Free();
}

internal interface IPayloadPool
{
    /// <summary>Rents uninitialized bytes. This is thread-safe.</summary>
    Payload Rent(int length);
}

/// <summary>Rents arrays from the shared pool, and counts their bytes.</summary>
internal sealed class PayloadPool : IPayloadPool
{
    private long rented;

    public long RentedBytes => Volatile.Read(ref rented);

    public Payload Rent(int length)
    {
        Interlocked.Add(ref rented, length);
        return new PooledPayload(this, length);
    }

    private sealed class PooledPayload : Payload
    {
        private readonly PayloadPool pool;
        private readonly int charged;
        private byte[] array;

        public PooledPayload(PayloadPool pool, int length)
            : base(length) => (this.pool, charged, array) = (pool, length, ArrayPool<byte>.Shared.Rent(length));

        protected override Span<byte> Storage => array;

        protected override void Free()
        {
            ArrayPool<byte>.Shared.Return(array);
            array = [];
            Interlocked.Add(ref pool.rented, -charged);
        }
    }
}
