using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Runtime.Memory;

namespace Tutti.Sdk.Calls;

/// <summary>An argument of a call, in whichever form the program gave it.</summary>
internal readonly struct Elements<T>
    where T : unmanaged
{
    private readonly ReadOnlyMemory<T> memory;
    private readonly TuttiBuffer<T>? buffer;
    private readonly long start;

    private Elements(ReadOnlyMemory<T> memory, TuttiBuffer<T>? buffer, long start, long length)
    {
        this.memory = memory;
        this.buffer = buffer;
        this.start = start;
        Length = length;
    }

    public long Length { get; }

    public static implicit operator Elements<T>(ReadOnlyMemory<T> memory) => new(memory, null, 0, memory.Length);

    public static implicit operator Elements<T>(Memory<T> memory) => (ReadOnlyMemory<T>)memory;

    public static implicit operator Elements<T>(T[]? array) => (ReadOnlyMemory<T>)array;

    public static implicit operator Elements<T>(TuttiBuffer<T>? buffer) => new(default, buffer, 0, buffer?.Length ?? 0);

    public Elements<T> Slice(long first, long count) => new(memory, buffer, start + first, count);

    /// <summary>Leases the first elements, pinning them if they are in managed memory.</summary>
    public Lease Lend(long count)
    {
        if (count == 0)
            return default;
        if (buffer is not null)
            return buffer.Lend(start, count);

        ReadOnlyMemory<T> part = memory.Slice((int)start, (int)count);
        return MemoryMarshal.TryGetMemoryManager(part, out BlockMemory<T>? manager, out int first, out int length)
            ? manager.Lend(first, length)
            : Lease.Of(new PinnedBlock(part.Pin(), count * Unsafe.SizeOf<T>()));
    }
}
