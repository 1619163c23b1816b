using System.Buffers;
using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Microsoft.AspNetCore.Connections;

namespace Tutti.Agent.Hosting;

/// <summary>Gives Kestrel large blocks. With its own 4 KiB ones, a segment takes dozens of reads.</summary>
internal sealed class LargeBlockPool : MemoryPool<byte>, IMemoryPoolFactory<byte>
{
    private const int BlockBytes = 128 << 10;
    private const int MaxIdle = 256;

    // The block used last is the likeliest to be in the cache.
    private readonly ConcurrentStack<PooledBlock> idle = new();
    private int idleCount;

    public override int MaxBufferSize => BlockBytes;

    public MemoryPool<byte> Create(MemoryPoolOptions? options = null) => this;

    public override IMemoryOwner<byte> Rent(int minBufferSize = -1)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(minBufferSize, BlockBytes);
        if (!idle.TryPop(out PooledBlock? block))
            return new PooledBlock(this);
        Interlocked.Decrement(ref idleCount);
        return block;
    }

    protected override void Dispose(bool disposing) => idle.Clear();

    private sealed class PooledBlock(LargeBlockPool pool) : IMemoryOwner<byte>
    {
        public Memory<byte> Memory { get; } =
            MemoryMarshal.CreateFromPinnedArray(
                GC.AllocateUninitializedArray<byte>(BlockBytes, pinned: true), 0, BlockBytes);

        public void Dispose()
        {
            if (Interlocked.Increment(ref pool.idleCount) <= MaxIdle)
                pool.idle.Push(this);
            else
                Interlocked.Decrement(ref pool.idleCount);
        }
    }
}
