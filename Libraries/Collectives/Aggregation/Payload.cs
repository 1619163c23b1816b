using System.Buffers;

namespace Tutti.Collectives.Aggregation;

/// <summary>The bytes of one packet, which last until every holder has released them.</summary>
/// <remarks>
/// Its creator is the first holder. On the way up it has one holder, who may reduce into it. On the way down it is
/// shared, and only read.
/// </remarks>
internal abstract class Payload(int length)
{
    private int holders = 1;

    public int Length { get; private set; } = length;

    public Span<byte> Bytes => Storage[..Length];

    /// <summary>At least <see cref="Length"/> bytes.</summary>
    protected abstract Span<byte> Storage { get; }

    /// <summary>Adds a holder.</summary>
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
    /// <summary>Bytes of any content. Several threads may ask at once.</summary>
    Payload Rent(int length);
}

/// <summary>Lends arrays of the shared pool, and counts their bytes.</summary>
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
